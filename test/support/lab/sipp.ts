// Writes and runs SIPp scenarios for a terminal that subscribes. A step is a piece of SIPp's XML.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_ADDRESS, SIP_PORT } from './lab.ts';

let serial = 0;

export function sdp({ port = '[media_port]', payloadType = 0, direction = 'sendrecv' } = {}) {
  const session = ['v=0', 'o=- 1 1 IN IP4 [local_ip]', 's=-', 'c=IN IP4 [local_ip]', 't=0 0'];
  return [...session, `m=audio ${port} RTP/AVP ${payloadType}`, `a=${direction}`].join('\n');
}

/** `[group]` and `[user]` are filled in by SIPp. */
export function subscribe(state, options = {}) {
  const { group = '[group]', expires = 600, event = 'push-to-talk', body, extra } = options;
  const lines = [
    'SUBSCRIBE sip:ptt@[remote_ip]:[remote_port] SIP/2.0',
    'Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]',
    'Max-Forwards: 70',
    'From: <sip:[user]@[local_ip]>;tag=[pid]',
    `To: <sip:ptt@[remote_ip]>${options.isFirst ? '' : '[peer_tag_param]'}`,
    'Call-ID: [call_id]',
    'CSeq: [cseq] SUBSCRIBE',
    'Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>',
    `Event: ${event}`,
    `Push-To-Talk-Group: ${group};state=${state}`,
    `Expires: ${expires}`,
    ...(extra ? [extra] : []),
    ...(body ? ['Content-Type: application/sdp'] : []),
    'Content-Length: [len]',
  ];
  return `<send retrans="500"><![CDATA[\n${lines.join('\n')}\n\n${body ?? ''}\n]]></send>`;
}

function checks(patterns) {
  const each = patterns.map(
    (pattern) => `<ereg regexp="${pattern}" search_in="msg" check_it="true" assign_to="seen"/>`,
  );
  return `<action>${each.join('')}<assignstr assign_to="seen" value=""/></action>`;
}

/** Waits for a response that matches each of these regular expressions. */
export function response(status, ...patterns) {
  return `<recv response="${status}" auth="${status === 401}">${checks(patterns)}</recv>`;
}

/** Waits for a NOTIFY that matches each of these regular expressions, and answers it. */
export function notify(patterns, answer = '200 OK') {
  const echoed = ['Via', 'From', 'To', 'Call-ID', 'CSeq'].map((name) => `[last_${name}:]`);
  const lines = [`SIP/2.0 ${answer}`, ...echoed, 'Content-Length: 0'];
  const wanted = checks(['Event: push-to-talk', ...patterns]);
  return `<recv request="NOTIFY">${wanted}</recv><send><![CDATA[\n${lines.join('\n')}\n\n]]></send>`;
}

export function pause(ms) {
  return `<pause milliseconds="${ms}"/>`;
}

/** Makes a file, which tells the test that the scenario has come this far. */
export function touch(file) {
  return `<nop><action><exec command="touch ${file}"/></action></nop>`;
}

/** Sends a file of mu-law samples from `[rtpstream_audio_port]`. */
export function play(file) {
  return `<nop><action><exec rtp_stream="${file},1,0"/></action></nop>`;
}

/** Runs the steps as one call. Rejects, with SIPp's log, unless all goes as they say. */
export async function runSipp(lab, handset, { user, group, flags = [] }, steps) {
  const base = join(lab.directory, `sipp${++serial}`);
  const body = [...steps.flat(Infinity), '<Reference variables="seen"/>'].join('\n');
  writeFileSync(`${base}.xml`, `<?xml version="1.0"?>\n<scenario>\n${body}\n</scenario>\n`);
  const mediaPort = 20_000 + 20 * serial;
  const options = {
    sf: `${base}.xml`,
    i: handset.address,
    p: 6000 + serial,
    mp: mediaPort,
    m: 1,
    timeout: '45s',
    error_file: `${base}.log`,
    // Otherwise it reads a second message before it has answered the first, and gives up.
    max_recv_loops: 1,
  };
  const sipp = handset.namespace.start([
    ...['sipp', `${SERVICE_ADDRESS}:${SIP_PORT}`, '-nostdin', '-timeout_error', '-trace_err'],
    ...Object.entries(options).flatMap(([name, value]) => [`-${name}`, String(value)]),
    ...['-key', 'user', user, '-key', 'group', String(group), ...flags],
  ]);
  const code = await sipp.exited;
  if (code === 0) return;
  const errors = existsSync(`${base}.log`) ? readFileSync(`${base}.log`, 'utf8') : '';
  throw new Error(`SIPp ended with ${code} for ${user}:\n${errors}\n${sipp.log.slice(-300)}`);
}
