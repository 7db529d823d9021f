'use strict';
'require view';
'require form';
'require uci';
'require meshptt.labels as labels';
'require meshptt.generated.rules as rules';

const { SCHEMA, flag, problemsIn } = rules.library;

const CONFIG = 'meshptt';
const KEY_BYTES = 32;
const PROBLEMS_SHOWN = 5;
/** More than this do not fit in a row of a table. */
const COLUMN_LIMIT = 5;

function addFlag(add, rule) {
  const option = add(form.Flag);
  option.default = rule.default ? '1' : '0';
  // LuCI knows only 1 and 0, and would turn a hand-written 'yes' off at the next save.
  option.cfgvalue = (id) => {
    const isOn = flag.parse(uci.get(CONFIG, id, option.option) ?? '');
    return isOn === undefined ? undefined : String(Number(isOn));
  };
  return option;
}

function addField(add, rule, label) {
  const option = add(rule.listLimit ? form.DynamicList : form.Value);
  const plainDefault = typeof rule.default === 'object' ? label.choices?.[0] : rule.default;
  option.placeholder = label.hint ?? plainDefault?.toString();
  option.password = Boolean(rule.type.secret) && !label.visible;
  option.rmempty = !rule.required;
  for (const choice of label.choices ?? []) option.value(choice);
  option.validate = (_id, value) => {
    const texts = [value ?? []].flat().filter((text) => text !== '');
    const isValid = texts.every((text) => rule.type.parse(text.trim()) !== undefined);
    return isValid || _('Use %s').format(rule.type.expected);
  };
  return option;
}

function addKeyButton(section) {
  const button = section.taboption('general', form.Button, '_new_key', _('New site'));
  button.description = _('Do this on one router, and copy its key to the others.');
  button.inputtitle = _('Make a key');
  button.onclick = (_event, id) => {
    const field = section.getUIElement(id, 'key');
    const question = _('With a new key, this router loses the others until they have it too.');
    if (field.getValue() && !confirm(question)) return;
    const bytes = crypto.getRandomValues(new Uint8Array(KEY_BYTES));
    field.setValue(Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(''));
    field.triggerValidation();
  };
}

function addSection(map, type, { limit, options }) {
  const words = labels.sections[type] ?? { title: type, options: {} };
  const isTable = limit > 1 && Object.keys(options).length <= COLUMN_LIMIT;
  const section = map.section(
    isTable ? form.TableSection : form.TypedSection,
    type,
    words.title,
    words.help,
  );
  section.anonymous = true;
  section.addremove = type !== 'agent';
  section.addbtntitle = words.add;
  for (const [tab, title] of Object.entries(words.tabs ?? {})) section.tab(tab, title);

  const names = new Set([...Object.keys(words.options), ...Object.keys(options)]);
  for (const name of names) {
    const rule = options[name];
    if (!rule) continue;
    const label = words.options[name] ?? { title: name };
    const add = (kind) =>
      words.tabs
        ? section.taboption(label.tab ?? 'advanced', kind, name, label.title, label.help)
        : section.option(kind, name, label.title, label.help);
    const option = rule.type === flag ? addFlag(add, rule) : addField(add, rule, label);
    // Or a value that is put back after a refused save would leave the refused one in place.
    option.forcewrite = true;
    if (type === 'agent' && name === 'key') addKeyButton(section);
  }
}

/** Options can each be valid and still clash, as two equal ports do. */
function refuseProblems() {
  const problems = problemsIn(uci.sections(CONFIG));
  if (problems.length > 0) throw new Error(problems.slice(0, PROBLEMS_SHOWN).join('\n'));
}

return view.extend({
  async load() {
    await uci.load(CONFIG);
    if (uci.sections(CONFIG, 'agent').length === 0) uci.add(CONFIG, 'agent', 'main');
  },

  render() {
    const map = new form.Map(
      CONFIG,
      _('Push-to-talk'),
      _('Applying these settings drops no call.'),
    );
    for (const [type, rule] of Object.entries(SCHEMA)) addSection(map, type, rule);

    // Adding a row saves silently, while that row is still empty.
    const save = map.save.bind(map);
    map.save = (beforeSaving, silent) =>
      save(() => {
        if (!silent) refuseProblems();
        return beforeSaving?.();
      }, silent);
    return map.render();
  },
});
