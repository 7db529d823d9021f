// An ESLint rule for src/access. It resolves each path, since a pattern cannot tell the module
// `access/mcptt` from the library `mcptt` at every depth.
import { dirname, relative, resolve } from 'node:path';
import { fileURLToPath, URL } from 'node:url';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));

/** The shared folders, each with those that it may import. Every other folder is a module. */
const SHARED = {
  voice: [],
  accounts: [],
  roaming: [],
  keypad: ['voice'],
  ua: ['voice', 'accounts', 'roaming', 'keypad', 'settings.ts'],
};
const WITHOUT_SIP = ['voice', 'keypad'];

/** All that `access` may see of the layers below it. */
const APIS = [
  'talk/api.ts',
  'talk/gateway-api.ts',
  'talk/calls/invitation.ts',
  'talk/floor/priority.ts',
  'talk/mesh-groups.ts',
  'talk/settings.ts',
  'mesh/api.ts',
  'mesh/voice/frame.ts',
];

const isModule = (part) => !part.endsWith('.ts') && !(part in SHARED);

/** `part` is the folder or file of `access` that imports `target`, which is a path within src. */
function objection(part, target) {
  const [layer, other] = target.split('/');
  if ((layer === 'talk' || layer === 'mesh') && !APIS.includes(target)) {
    return `The access layer reaches ${layer} only through its API.`;
  }
  if (layer === 'sip' && WITHOUT_SIP.includes(part)) return `access/${part} knows nothing of SIP.`;
  if (layer !== 'access' || other === part) return undefined;
  if (isModule(other)) return 'Only agent.ts imports an access module.';
  const isAllowed = part in SHARED ? SHARED[part].includes(other) : other !== 'access-layer.ts';
  return isAllowed ? undefined : 'Imports run one way: see docs/develop/architecture.md.';
}

export const accessImports = {
  create(context) {
    const [, part] = relative(SOURCE, context.filename).split('/');
    const check = ({ source }) => {
      if (!source?.value.startsWith('.')) return;
      const target = relative(SOURCE, resolve(dirname(context.filename), source.value));
      const message = objection(part, target);
      if (message) context.report({ node: source, message });
    };
    return { ImportDeclaration: check, ExportNamedDeclaration: check, ExportAllDeclaration: check };
  },
};
