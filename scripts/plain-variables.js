// A rollup plugin that declares variables in the way that is cheapest on QuickJS, which optimises
// nothing itself. It marks a `let` or `const` as unset on entering its block and checks it at each
// use, and it spends ten instructions on setting up a destructuring. So, where it means the same:
//
//   const { host, timer } = this;    becomes    var host = this.host, timer = this.timer;
//
// The errors for use before declaration and for assigning to a constant are lost; tsc and Node still
// give them. And a getter must not assign to the very variable that is being destructured.

const isFunction = ({ type }) => /^(Arrow)?Function(Expression|Declaration)$/.test(type);
const isLoop = ({ type }) => /^(For|ForIn|ForOf|While|DoWhile)Statement$/.test(type);
const isClass = ({ type }) => /^Class(Expression|Declaration)$/.test(type);
const within = (inner, outer) => inner.start >= outer.start && inner.end <= outer.end;

/** Without the names of properties, which look like variables. */
function childrenOf(node) {
  const isName = (field) => !node.computed && (field === 'key' || field === 'property');
  return Object.entries(node)
    .flatMap(([field, value]) => (isName(field) ? [] : value))
    .filter((child) => typeof child?.type === 'string');
}

/** `visit` gets each node and its parent, and returns false to leave its children out. */
function walk(node, visit, parent) {
  if (visit(node, parent) === false) return;
  for (const child of childrenOf(node)) walk(child, visit, node);
}

function findAll(root, accepts) {
  const found = [];
  walk(root, (node) => void (accepts(node) && found.push(node)));
  return found;
}

const isIdentifier = ({ type }) => type === 'Identifier';

/** Sources that can be read again for each property. */
function spellOut({ id, init }, code) {
  if (id.type !== 'ObjectPattern' || id.properties.length === 0) return undefined;
  if (init?.type !== 'ThisExpression' && init?.type !== 'Identifier') return undefined;
  const isPlain = ({ type, computed, key, value }) =>
    type === 'Property' &&
    !computed &&
    isIdentifier(key) &&
    isIdentifier(value) &&
    value.name !== init.name;
  if (!id.properties.every(isPlain)) return undefined;
  const source = code.slice(init.start, init.end);
  return id.properties.map(({ key, value }) => `${value.name} = ${source}.${key.name}`).join(', ');
}

/** The `let` and `const` declarations of a function's own that could as well be `var`. */
function hoistable(owner) {
  const declarations = [];
  const loops = [];
  const closures = [];
  const bound = owner.params.flatMap((parameter) => findAll(parameter, isIdentifier));
  walk(owner.body, (node, parent) => {
    if (isLoop(node)) loops.push(node);
    if (node.type === 'CatchClause' && node.param) bound.push(...findAll(node.param, isIdentifier));
    if (node.type === 'VariableDeclaration') {
      const names = node.declarations.flatMap(({ id }) => findAll(id, isIdentifier));
      bound.push(...names);
      if (node.kind === 'let' || node.kind === 'const') {
        declarations.push({ node, names, block: parent });
      }
    }
    if (!isFunction(node) && !isClass(node)) return true;
    closures.push(node);
    if (node.id) bound.push(node.id);
    return false;
  });
  if (declarations.length === 0) return [];

  const mentions = findAll(owner, isIdentifier);
  const isAlone = (name, block) =>
    bound.filter((other) => other.name === name).length === 1 &&
    mentions.every((mention) => mention.name !== name || within(mention, block));
  // Each turn of a loop has a variable of its own, which starts unset and which a closure keeps.
  const needsOwnTurn = (node, loop) =>
    within(node, loop) &&
    (closures.some((closure) => within(closure, loop)) ||
      (node !== loop.left && node.declarations.some(({ init }) => !init)));
  return declarations
    .filter(({ block }) => block.type !== 'SwitchCase')
    .filter(({ names, block }) => names.every(({ name }) => isAlone(name, block)))
    .map(({ node }) => node)
    .filter((node) => !loops.some((loop) => needsOwnTurn(node, loop)));
}

/** `program` is the ESTree of `code`. Declarations outside any function stay as they are. */
export function rewrite(code, program) {
  const edits = [];
  walk(program, (node) => {
    for (const { start, kind } of isFunction(node) ? hoistable(node) : []) {
      edits.push({ start, end: start + kind.length, text: 'var' });
    }
    const text = node.type === 'VariableDeclarator' && spellOut(node, code);
    if (!text) return;
    // `const{ a } = b` needs no space, but a name does.
    const gap = /\w/.test(code[node.start - 1]) ? ' ' : '';
    edits.push({ start: node.start, end: node.end, text: gap + text });
  });
  edits.sort((a, b) => a.start - b.start);
  const pieces = edits.map(
    ({ start, text }, at) => code.slice(edits[at - 1]?.end ?? 0, start) + text,
  );
  return pieces.join('') + code.slice(edits.at(-1)?.end ?? 0);
}

export const plainVariables = {
  name: 'plain-variables',
  transform(code, id) {
    return id.endsWith('.ts') ? { code: rewrite(code, this.parse(code)), map: null } : null;
  },
};
