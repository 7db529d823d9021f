// Phones' audio through whole agents: keys as tones, and what may move a call.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { PCMU } from '../../src/media/g711.ts';
import { writeReceiverReport } from '../../src/media/rtcp.ts';
import { SrtpSender } from '../../src/media/srtp.ts';
import { rtpPacket, SETTINGS } from '../support/phone-rig.ts';
import { makeSite } from '../support/provider-rig.ts';

const FIVE = [770, 1336];
const SPEECH = [300];

/** The µ-law of frame `index` of some steady sines. */
function sound(frequenciesHz, index) {
  const sample = (at) =>
    frequenciesHz.reduce((sum, hz) => sum + Math.sin((Math.PI * hz * at) / 4000), 0);
  return Buffer.from(
    Array.from({ length: 160 }, (_, at) =>
      PCMU.encode(Math.round(4000 * sample(160 * index + at))),
    ),
  );
}

function numbered(packet, index) {
  packet.writeUInt16BE(index + 1, 2);
  return packet;
}

/** Two routers, and a phone in group 12 at the first. */
function makeGroup(offerOf = (phone) => phone.sdp()) {
  const site = makeSite(2);
  site.clock.run(9000);
  const phone = site.addPhone();
  phone.invite({ target: '12', body: offerOf(phone) });
  site.clock.run(3000);
  let index = 0;
  const play = (frequenciesHz, frames) => {
    for (const end = index + frames; index < end; index++) {
      phone.sendRtp(numbered(rtpPacket(0, 160 * index, sound(frequenciesHz, index)), index));
    }
  };
  const isTalking = (at) => Boolean(site.agents[at].status().groups[0].talker);
  return { ...site, phone, play, isTalking };
}

test('an Opus frame that was held back as a possible key reaches G.711 listeners', () => {
  const { phone, addPhone, clock, contexts } = makeGroup((it) =>
    it.sdp('a=rtpmap:96 opus/48000/2\r\n').replace('AVP 0', 'AVP 96'),
  );
  const listener = addPhone();
  listener.invite({ target: '12' });
  phone.press('5');
  clock.run(1500);
  listener.rtp.length = 0;
  const frames = Array.from({ length: 50 }, (_, at) => sound(at % 10 === 5 ? FIVE : SPEECH, at));
  // The simulator's Opus is a table of contents, and then µ-law.
  frames.forEach((frame, at) =>
    phone.sendRtp(numbered(rtpPacket(96, 960 * at, Buffer.from([8, ...frame])), at)),
  );
  assert.equal(
    listener.rtp.map((packet) => packet.toString('hex', 12)),
    frames.map((frame) => frame.toString('hex')),
  );
  assert.is(contexts[0].counters.get('playout_late'), 0);
});

test('tones are keys again once a re-INVITE has dropped events', () => {
  const { phone, play, isTalking, clock } = makeGroup();
  phone.press('5');
  clock.run(500);
  assert.ok(isTalking(0));
  phone.invite({ body: phone.sdp().replace(/ 101\r\n.*/, '') });
  play(FIVE, 6);
  clock.run(500);
  assert.not.ok(isTalking(0));
});

test('a tone that spans a roam is one key, and a new one after a roam is another', () => {
  for (const pauseFrames of [0, 5]) {
    const { phone, play, isTalking, routers, clock } = makeGroup();
    play(FIVE, 6);
    play([], pauseFrames);
    phone.handset.moveTo(routers[1]);
    play(FIVE, 6);
    clock.run(1000);
    assert.is(isTalking(1), pauseFrames === 0);
  }
});

test('only a packet that passes SRTP moves an encrypted call to a neighbour', () => {
  const master = Buffer.alloc(30, 7);
  const crypto = `a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:${master.toString('base64')}\r\n`;
  for (const kind of ['rtp', 'rtcp']) {
    const { phone, routers, contexts, clock } = makeGroup((it) => it.sdp(crypto));
    // Otherwise the new router would find it by itself.
    phone.handset.answerEcho = () => {};
    phone.handset.moveTo(routers[1]);
    const sendUnder = (key) => {
      const sender = new SrtpSender(phone.host, key, 10);
      const plain = rtpPacket(0, 0, sound([], 0));
      phone.rtcp.length = 0;
      if (kind === 'rtp') {
        phone.sendRtp(sender.packet.slice(0, sender.protectRtp(plain, plain.length)));
      } else {
        phone.sendFrom(
          phone.rtcpSocket,
          sender.protectRtcp(writeReceiverReport(7, 'a')),
          SETTINGS.rtpPort + 1,
        );
      }
      clock.run(100);
      // A router that takes a call over sends a report at once.
      return phone.rtcp.length > 0;
    };
    assert.not.ok(sendUnder(Buffer.alloc(30, 8)), kind);
    assert.is(contexts[1].counters.get('srtp_bad_tag'), 1);
    assert.ok(sendUnder(master), kind);
  }
});

test.run();
