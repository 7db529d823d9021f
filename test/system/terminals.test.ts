// Each exchange of docs/reference/sip.md, with SIPp as the terminal, on the router executable.
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import { markedVoice, readMark } from '../../src/sim/clients/scripted-phone.ts';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import { HEARD_SHARE } from '../support/lab/hearing.ts';
import { RTP_PORT, withLab } from '../support/lab/lab.ts';
import { joinPhone } from '../support/lab/phone.ts';
import {
  notify,
  pause,
  play,
  response,
  runSipp,
  sdp,
  subscribe,
  touch,
} from '../support/lab/sipp.ts';

const SECTIONS = `
config group
	option number '4'
	option max_talk '2'
config user
	option name 'chief'
	option password 'secret'
`;
const SPEAKER = 0x7000;
const FRAMES = 50;

const IDLE = ['Push-To-Talk-Group: [0-9]+;state=idle', 'Subscription-State: active;expires='];
const ACTIVE = ['Push-To-Talk-Group: [0-9]+;state=active', 'Content-Length: 0'];
const TERMINATED = ['Subscription-State: terminated;reason=timeout'];

const begin = (options = {}, ...patterns) => [
  subscribe('idle', { isFirst: true, body: sdp(), ...options }),
  response(200),
  notify([...IDLE, `m=audio ${RTP_PORT} `, ...patterns]),
];
const takeFloor = [subscribe('active'), response(200), notify([...ACTIVE, 'Floor: granted'])];
const release = [subscribe('idle'), response(200), notify(IDLE)];
const leave = [subscribe('idle', { expires: 0 }), response(200, 'Expires: 0'), notify(TERMINATED)];
const hearTurn = (answer) => [notify([...ACTIVE, 'Push-To-Talk-Talker: '], answer), notify(IDLE)];

function inLab(action) {
  return withLab('a-b', async (lab) => {
    await lab.startMesh({ options: { digest: 'md5' }, sections: SECTIONS });
    const handsets = { a: await lab.addHandset('a'), b: await lab.addHandset('b') };
    const sipp = (router, user, group, steps, flags = []) =>
      runSipp(lab, handsets[router], { user, group, flags }, steps);
    const listed = (router, user) =>
      lab.routers[router].agent.waitForStatus(`${user} to subscribe`, ({ phones }) =>
        phones.some((phone) => phone.user === user),
      );
    await action({ lab, handsets, sipp, listed });
  });
}

test('every exchange, each in a group of its own', () =>
  inLab(async ({ sipp, listed }) => {
    /** The talker, at router a, starts once that knows of the listener at b. */
    const duet = (group, listener, talker, flags = []) =>
      Promise.all([
        sipp('b', `listener${group}`, group, [listener, leave], flags),
        listed('a', `listener${group}`).then(() =>
          sipp('a', `talker${group}`, group, [talker, leave], flags),
        ),
      ]);
    const turn = [takeFloor, pause(1000), release];
    const oneWay = (direction, answer) => begin({ body: sdp({ direction }) }, `a=${answer}`);
    const password = '[authentication username=chief password=secret]';

    const exchanges = {
      'a turn, a taken floor, and an idle that is answered with an error': duet(
        1,
        [begin(), notify(ACTIVE), subscribe('active'), response(486), notify(IDLE, '500 Error')],
        [begin(), takeFloor, pause(3000), release],
      ),
      'refusals that leave the listener subscribed': duet(
        2,
        [begin(), hearTurn('486 Busy Here'), hearTurn('480 Unavailable'), hearTurn()],
        [begin(), Array(2).fill([subscribe('active'), response(480), pause(1000)]), turn],
      ),
      'talk-only and listen-only, over TCP': duet(
        3,
        [oneWay('recvonly', 'sendonly'), hearTurn(), subscribe('active'), response(403)],
        [oneWay('sendonly', 'recvonly'), turn],
        ['-t', 't1'],
      ),
      'a talker who is cut off': duet(
        4,
        [begin(), hearTurn()],
        [begin(), takeFloor, notify([...IDLE, 'Push-To-Talk-Floor: lost;reason=max-talk'])],
      ),
      'nobody to hear, refresh, changes, and expiry': sipp('a', 'loner', 5, [
        [begin(), subscribe('active'), response(480)],
        [subscribe('idle', { expires: 86_400 }), response(200, 'Expires: 3600'), notify(IDLE)],
        [subscribe('idle', { body: sdp({ payloadType: 8 }) }), response(200), notify(['AVP 8'])],
        [subscribe('idle', { group: 6 }), response(200), notify(['Group: 6;state=idle'])],
        [subscribe('idle', { group: 6, expires: 2 }), response(200, 'Expires: 2[^0-9]')],
        [notify(IDLE), notify(TERMINATED), subscribe('idle'), response(481)],
      ]),
      'another event': sipp('a', 'curious', 7, [
        subscribe('idle', { isFirst: true, event: 'presence' }),
        response(489, 'Allow-Events: push-to-talk'),
      ]),
      'a password': sipp('a', 'chief', 8, [
        [subscribe('idle', { isFirst: true, body: sdp() }), response(401)],
        [begin({ extra: password }), leave],
      ]),
    };
    const outcomes = await Promise.allSettled(Object.values(exchanges));
    const failures = Object.keys(exchanges).flatMap((name, at) =>
      outcomes[at].reason ? [`${name}: ${outcomes[at].reason.message}`] : [],
    );
    assert.is(failures.length, 0, failures.join('\n'));
  }));

test('a subscriber and a dialled-in phone hear each other, and a new port is notified', () =>
  inLab(async ({ lab, handsets, sipp, listed }) => {
    const speech = join(lab.directory, 'speech.ulaw');
    const voice = markedVoice(SPEAKER);
    const frames = Array.from({ length: FRAMES }, () => new Uint8Array(160));
    frames.forEach((frame) => voice(frame));
    writeFileSync(speech, Buffer.concat(frames));
    const capture = await startCapture(lab, handsets.a, 'wlan0', `udp src port ${RTP_PORT}`);
    const phone = await joinPhone(lab, 'unit1', 'b');

    const newPort = notify([...IDLE, 'm=audio 17000 ']);
    const idleFile = (user) => join(lab.directory, `${user}-is-idle`);
    const users = ['terminal', 'refuser'];
    const runs = Promise.all([
      sipp('a', 'terminal', 12, [
        begin({ body: sdp({ port: '[rtpstream_audio_port]' }) }),
        [hearTurn(), takeFloor, play(speech), pause(2500), release],
        [touch(idleFile('terminal')), newPort, leave],
      ]),
      sipp('a', 'refuser', 12, [
        begin({ body: sdp({ port: 30_000 }) }),
        [hearTurn('486 Busy Here'), hearTurn('480 Unavailable')],
        [touch(idleFile('refuser')), newPort, leave],
      ]),
    ]);
    const direct = async () => {
      for (const user of users) await listed('b', user);
      await phone.takeFloor();
      const firstFrame = phone.spokenAtMs.length;
      await waitFor('the phone to speak', () => phone.spokenAtMs.length > firstFrame + FRAMES);
      await phone.pressFloorKey();
      await waitFor('the second turn to end', () => users.map(idleFile).every(existsSync));
      const { agent } = lab.routers.a;
      agent.configure({ rtp_port: 17_000 });
      await agent.reload();
    };
    await Promise.all([runs, direct()]);

    const heard = phone.heard.filter(({ speaker }) => speaker === SPEAKER);
    assert.ok(heard.length >= HEARD_SHARE * FRAMES, `the phone heard ${heard.length} frames`);
    const packets = await capture.fields('rtp', ['udp.dstport', 'rtp.payload']);
    const marks = packets.map(([, hex]) => readMark(Buffer.from(hex.replaceAll(':', ''), 'hex')));
    const received = marks.filter((mark) => mark?.speaker === phone.speaker).length;
    assert.ok(received >= HEARD_SHARE * FRAMES, `the terminal got ${received} frames`);
    assert.not(
      packets.some(([port]) => port === '30000'),
      'the refuser got media',
    );
  }));

test.run();
