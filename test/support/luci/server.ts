// Stands in for uhttpd and rpcd on loopback. The menu, ACLs, plugin and pages are the shipped ones.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { parseUci } from '../../../src/ops/config/uci.ts';
import { agentSection, runToEnd } from '../agent-process.ts';

export const LUCI_ROOT = fileURLToPath(
  new URL('../../../openwrt-package/luci-app/root', import.meta.url),
);

const readJson = (path) => JSON.parse(readFileSync(join(LUCI_ROOT, path), 'utf8'));
const MENU = readJson('usr/share/luci/menu.d/luci-app-meshptt.json');
const ACLS = readJson('usr/share/rpcd/acl.d/luci-app-meshptt.json');
const TYPES = { '.js': 'text/javascript', '.css': 'text/css' };

function readSections(file) {
  return parseUci(file, readFileSync(file, 'utf8')).map(({ type, name, options }, at) => {
    const entries = [...options].map(([option, { isList, values }]) => {
      const texts = values.map(({ text }) => text);
      return [option, isList ? texts : texts[0]];
    });
    return { '.type': type, '.name': name || `cfg${at}`, ...Object.fromEntries(entries) };
  });
}

function sectionText({ '.type': type, '.name': name, ...options }) {
  return agentSection(options).replace(/.*/, `config ${type} '${name}'`);
}

/** A page gets only the rights that its own menu entry depends on. */
async function ubus(agent, entry, { object, method, parameters }) {
  const acl = ACLS[entry.depends.acl[0]];
  const allowed =
    object === 'uci'
      ? acl[method === 'get' ? 'read' : 'write']?.uci?.includes(parameters.config)
      : acl.read.ubus?.[object]?.includes(method);
  if (!allowed) throw new Error('Access denied');
  if (object === 'uci') {
    if (method === 'set') {
      writeFileSync(agent.configFile, parameters.sections.map(sectionText).join(''));
    }
    return JSON.stringify({ sections: readSections(agent.configFile) });
  }
  const plugin = join(LUCI_ROOT, 'usr/libexec/rpcd', object);
  const env = { PATH: `${agent.directory}:${process.env.PATH}` };
  if (!(method in JSON.parse((await runToEnd([plugin, 'list'])).stdout))) {
    throw new Error('No such method');
  }
  return (await runToEnd([plugin, 'call', method], { env })).stdout;
}

async function respond(agent, request) {
  const pathOf = (url) => new URL(url, 'http://127.0.0.1').pathname.slice(1);
  const path = pathOf(request.url);
  if (path === 'ubus') {
    return [
      'application/json',
      await ubus(agent, MENU[pathOf(request.headers.referer)], await json(request)),
    ];
  }
  if (path in MENU) {
    const head =
      '<!doctype html><meta charset="utf-8"><meta name="color-scheme" content="light dark">';
    const script = '<script type="module" src="/stand-in.js"></script>';
    return ['text/html', `${head}${script}<body data-view="${MENU[path].action.path}">`];
  }
  const file =
    path === 'stand-in.js' ? new URL(path, import.meta.url) : join(LUCI_ROOT, 'www', path);
  return [TYPES[extname(path)], readFileSync(file)];
}

/** Returns `{ url, close }`. Below `url` are `status` and `settings`. */
export async function serveLuci(agent) {
  const words = agent.commandLine().map((word) => `'${word}'`);
  writeFileSync(join(agent.directory, 'meshptt'), `#!/bin/sh\nexec ${words.join(' ')} "$@"\n`, {
    mode: 0o755,
  });
  const server = createServer((request, response) =>
    respond(agent, request).then(
      ([type, body]) => response.writeHead(200, { 'content-type': type }).end(body),
      (error) => response.writeHead(403).end(error.message),
    ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}/admin/services/meshptt`,
    close: () => server.close().closeAllConnections(),
  };
}
