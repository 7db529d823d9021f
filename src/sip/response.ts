/** Building a response from its request (RFC 3261 sections 8.2.6 and 18.2, RFC 3581). */
import type { Endpoint, Host } from '../host/host.ts';
import { DEFAULT_SIP_PORT, parseAddress, writeVia, type Via } from './fields.ts';
import { REASON_PHRASES, writeMessage, type Header, type Headers, type Reply } from './message.ts';
import { VIA_LIMIT } from './parser.ts';
import type { Flow } from './transport.ts';

/** The parts of a request that even a faulty one has. */
export interface Answerable {
  readonly headers: Headers;
  readonly via: Via;
}

const MISCELLANEOUS_WARNING = 399;

/** Always the sender's own address, whatever its Via says, so that nobody can aim us at another. */
export function responseFlow(host: Host, via: Via, { transport, remote }: Flow): Flow {
  if (transport.protocol === 'TCP') return { transport, remote };
  const port = via.parameters.has('rport') ? remote.port : (via.port ?? DEFAULT_SIP_PORT);
  return { transport, remote: port === remote.port ? remote : host.endpoint(remote.address, port) };
}

function stampVia(via: Via, source: Endpoint): string {
  const parameters = new Map(via.parameters);
  if (parameters.has('rport')) parameters.set('rport', String(source.port));
  if (parameters.has('rport') || via.host !== source.address) {
    parameters.set('received', source.address);
  }
  return writeVia(via.sentBy, parameters);
}

/** `tag` goes into a To that has none. */
export function writeResponse(
  { headers, via }: Answerable,
  flow: Flow,
  tag: string,
  reply: Reply,
): Uint8Array {
  const vias = [stampVia(via, flow.remote), ...headers.list('via').slice(1, VIA_LIMIT)];
  const fields = vias.map((value): Header => ['Via', value]);
  for (const name of ['From', 'To', 'Call-ID', 'CSeq']) {
    const value = headers.first(name.toLowerCase());
    if (value === undefined) continue;
    const needsTag = name === 'To' && !parseAddress(value)?.parameters.has('tag');
    fields.push([name, needsTag ? `${value};tag=${tag}` : value]);
  }
  fields.push(...(reply.headers ?? []));
  if (reply.warning !== undefined) {
    const agent = flow.transport.local.key;
    fields.push(['Warning', `${MISCELLANEOUS_WARNING} ${agent} "${reply.warning}"`]);
  }
  const statusLine = `SIP/2.0 ${reply.status} ${REASON_PHRASES[reply.status]}`;
  return writeMessage(statusLine, fields, reply.content);
}
