/** Reads the files that say how this machine finds names: resolv.conf(5) and hosts(5). */
import { decodeUtf8 } from '../common/bytes.ts';
import { HostError } from './host.ts';
import type { Endpoint, Host, NameService } from './host.ts';

const DNS_PORT = 53;
/** A hosts file that blocks advertisers can be larger than this, and then counts as empty. */
const FILE_LIMIT_BYTES = 1 << 18;

export function readNameService(
  readFile: (path: string, limitBytes: number) => Uint8Array,
  endpoint: Host['endpoint'],
): NameService {
  const rowsOf = (path: string): string[][] =>
    decodeUtf8(unlessRefused(() => readFile(path, FILE_LIMIT_BYTES)) ?? new Uint8Array(0))
      .split('\n')
      .map((line) => line.replace(/[#;].*/, '').match(/\S+/g) ?? []);
  const parse = (address = ''): Endpoint | undefined =>
    unlessRefused(() => endpoint(address, DNS_PORT));

  const servers = rowsOf('/etc/resolv.conf').flatMap(
    ([keyword, address]) => (keyword === 'nameserver' && parse(address)) || [],
  );
  const hosts = new Map<string, string[]>();
  for (const [text, ...names] of rowsOf('/etc/hosts')) {
    const address = parse(text)?.address;
    if (address === undefined) continue;
    for (const name of names.map((each) => each.toLowerCase())) {
      hosts.set(name, [...(hosts.get(name) ?? []), address]);
    }
  }
  return { servers, hosts };
}

function unlessRefused<Result>(call: () => Result): Result | undefined {
  try {
    return call();
  } catch (error) {
    if (error instanceof HostError) return undefined;
    throw error;
  }
}
