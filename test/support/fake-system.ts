import { HostError } from '../../src/host/host.ts';

/** The part of a System that reading a config needs, over `{ path: text or bytes }`. */
export function fakeSystem(files, { userId = 0, environment = {} } = {}) {
  return {
    hostName: () => 'OpenWrt',
    userId: () => userId,
    environment: (name) => environment[name],
    readFile(path, limitBytes) {
      if (!(path in files)) throw new HostError('ENOENT', 'no such file or directory');
      const bytes = new Uint8Array(Buffer.from(files[path]));
      if (bytes.length > limitBytes) throw new HostError('EFBIG', 'file too large');
      return bytes;
    },
    listDirectory(path) {
      const inside = Object.keys(files).filter((file) => file.startsWith(`${path}/`));
      if (inside.length === 0) throw new HostError('ENOENT', 'no such file or directory');
      return [...new Set(inside.map((file) => file.slice(path.length + 1).split('/')[0]))].sort();
    },
  };
}
