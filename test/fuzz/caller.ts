// A phone that sets up a real call, and then sends damaged signalling and media within it.
import { writeReceiverReport } from '../../src/media/rtcp.ts';
import { SrtpSender } from '../../src/media/srtp.ts';
import { CAPTURES } from '../support/captures.ts';
import { keyPacket, rtpPacket } from '../support/phone-rig.ts';
import { mutateBytes, mutateText } from './mutate.ts';

const MASTER = Buffer.alloc(30, 7);
const CRYPTO = `a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:${MASTER.toString('base64')}|2^31\r\n`;
const MESSAGES = Object.values(CAPTURES);
const OFFERS = MESSAGES.map((message) => message.split('\r\n\r\n')[1]).filter(Boolean);
const METHODS = ['INVITE', 'INVITE', 'UPDATE', 'INFO', 'REGISTER', 'OPTIONS', 'ACK', 'CANCEL'];
const HEADERS = [
  'Session-Expires: 90;refresher=uas',
  'Min-SE: 90',
  'Supported: timer',
  'Require: timer',
  'Expires: 60',
  'Record-Route: <sip:10.0.9.9;lr>, "A, B" <sip:[fd00::1]:5070;transport=tcp>',
  'P-Asserted-Identity: <tel:+15550199>',
];
const SPARE_LINES = [
  ...MESSAGES.flatMap((it) => it.split('\n')),
  ...HEADERS.map((it) => `${it}\r`),
];
const INFO_BODIES = [
  ['application/dtmf-relay', 'Signal=5\r\nDuration=160\r\n'],
  ['application/dtmf', '11'],
];
/** The simulator's Opus is a table of contents and then µ-law. */
const OPUS_PAYLOAD = Buffer.from([1 << 3, ...Buffer.alloc(160, 0x22)]);

export class DamagingCaller {
  sequence = 0;

  constructor(random, phone) {
    Object.assign(this, { random, phone });
    const secure = random.chance(0.3);
    const formats = `RTP/${secure ? 'S' : ''}AVP ${random.pick(['0', '8', '111'])}`;
    this.srtp = secure ? new SrtpSender(phone.host, MASTER, 10) : undefined;
    this.offer = phone
      .sdp(`a=rtpmap:111 opus/48000/2\r\n${secure ? CRYPTO : ''}`)
      .replace('RTP/AVP 0', formats);
    this.payloadType = Number(formats.split(' ')[1]);
  }

  body(method) {
    const { random } = this;
    if (method === 'INFO') return random.pick(INFO_BODIES);
    const offer = random.chance(0.7) ? this.offer : random.pick(OFFERS);
    if (random.chance(0.2)) return ['application/sdp', ''];
    if (random.chance(0.8)) return ['application/sdp', offer];
    const parts = `--b\r\n\r\nhello\r\n--b\r\nContent-Type: application/sdp\r\n\r\n${offer}`;
    return ['multipart/mixed;boundary="b"', `${parts}\r\n--b--\r\n`];
  }

  /** Answers the last challenge, with the wrong password. */
  credentials() {
    const challenge = this.phone.sip.findLast((it) => it.includes('nonce=')) ?? '';
    const [realm, nonce] = [/realm=".*?"/, /nonce=".*?"/].map((it) => it.exec(challenge)?.[0]);
    const proof = `qop=auth, nc=00000001, cnonce="c", response="${'0'.repeat(32)}"`;
    return `Authorization: Digest username="unit1", ${realm}, ${nonce}, uri="sip:ptt", ${proof}`;
  }

  request() {
    const { random, phone } = this;
    if (random.chance(0.1)) return mutateText(random, random.pick(MESSAGES), SPARE_LINES);
    const method = random.chance(0.01) ? 'BYE' : random.pick(METHODS);
    const [type, body] = this.body(method);
    const headers = [...HEADERS.filter(() => random.chance(0.15)), `c: ${type}`];
    const hasAccount = random.chance(0.15);
    if (hasAccount && random.chance(0.7)) headers.push(this.credentials());
    let head = phone.message(method, { headers }).slice(0, -2);
    if (hasAccount) head = head.replace(/(From|To): <sip:\w+/g, '$1: <sip:unit1');
    if (hasAccount || random.chance(0.05)) head = head.replace(/(To: .*);tag=\w+/, '$1');
    const inBody = body !== '' && random.chance(0.5);
    const content = inBody ? mutateText(random, body, SPARE_LINES) : Buffer.from(body);
    head += `Content-Length: ${content.length}\r\n\r\n`;
    return Buffer.concat([
      inBody ? Buffer.from(head) : mutateText(random, head, SPARE_LINES),
      content,
    ]);
  }

  /** With SRTP, most damage is done before signing, so that it is not turned away at the door. */
  rtp() {
    const { random, srtp, payloadType } = this;
    const timestamp = 160 * ++this.sequence;
    const payload = payloadType === 111 ? OPUS_PAYLOAD : random.bytes(160);
    const packet = random.chance(0.2)
      ? keyPacket(random.pick([...'555*#012']), timestamp)
      : rtpPacket(payloadType, timestamp, payload);
    packet.writeUInt16BE(this.sequence & 0xffff, 2);
    const damaged = mutateBytes(random, packet);
    if (!srtp || damaged.length < 12 || damaged.length > 1400) return damaged;
    const signed = srtp.packet.slice(0, srtp.protectRtp(damaged, damaged.length));
    return random.chance(0.2) ? mutateBytes(random, signed) : signed;
  }

  rtcp() {
    const damaged = mutateBytes(this.random, writeReceiverReport(7, 'phone'));
    const canSign = this.srtp && damaged.length >= 8 && damaged.length <= 1400;
    return canSign && this.random.chance(0.8) ? this.srtp.protectRtcp(damaged) : damaged;
  }

  sendOne() {
    const { random, phone } = this;
    const { sip, rtp } = phone.server;
    if (random.chance(0.5)) phone.sendFrom(phone.sipSocket, this.request(), sip);
    else if (random.chance(0.8)) phone.sendFrom(phone.rtpSocket, this.rtp(), rtp);
    else phone.sendFrom(phone.rtcpSocket, this.rtcp(), rtp + 1);
    phone.clock.run(10);
  }
}
