// Measures a router in its steady state: in windows of time in which it carried every frame.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { FRAMES_PER_SECOND } from './crowd.ts';

/** Long enough for the tones of joining to end. */
const SETTLING_MS = 700;
/** A window's ends fall between frames, and a frame may be on its way at either. */
const SLACK_FRAMES = 3;
const SPARE_WINDOWS = 8;

/** The kernel's counts of UDP in a router's namespace, over IPv4 and IPv6 together. */
function udpCounts({ namespace }) {
  const table = (name) =>
    namespace.inside(() => readFileSync(`/proc/thread-self/net/${name}`, 'utf8'));
  const [names, values] = table('snmp')
    .match(/^Udp:.*/gm)
    .map((line) => line.split(' '));
  const ipv6 = table('snmp6');
  const count = (name) =>
    Number(values[names.indexOf(name)]) + Number(new RegExp(`Udp6${name}\\s+(\\d+)`).exec(ipv6)[1]);
  return { datagrams: count('InDatagrams') + count('OutDatagrams'), dropped: count('InErrors') };
}

async function snapshot({ router, listeners, meter }) {
  const spent = await meter();
  const heard = listeners.map(({ heardFrames }) => heardFrames);
  const breaks = listeners.reduce((sum, listener) => sum + listener.breaks, 0);
  return { spent, heard, breaks, atMs: performance.now(), ...udpCounts(router) };
}

function carriedEnough(start, end, seconds, lossAllowed) {
  const rise = (field) => end[field] - start[field];
  const dueFrames = seconds * FRAMES_PER_SECOND;
  const offBy = end.heard.map((frames, at) => Math.abs(frames - start.heard[at] - dueFrames));
  if (rise('dropped') > lossAllowed * rise('datagrams')) return false;
  if (offBy.some((frames) => frames > SLACK_FRAMES + lossAllowed * dueFrames)) return false;
  return lossAllowed > 0 || rise('breaks') === 0;
}

/**
 * Gives `{ spent, datagrams }` for each of `windows` windows: the rise of `meter()`, and the
 * datagrams in and out, both for one second. A window is taken again if the router's kernel dropped
 * a datagram, or if any of `listeners` missed a frame or fell behind; `lossAllowed` is a share.
 */
export async function measureSteadily(subject, { windows, windowMs, lossAllowed = 0 }) {
  await sleep(SETTLING_MS);
  const rates = [];
  let start = await snapshot(subject);
  for (let spoilt = 0; rates.length < windows;) {
    await sleep(windowMs);
    const end = await snapshot(subject);
    const seconds = (end.atMs - start.atMs) / 1000;
    const rate = (field) => (end[field] - start[field]) / seconds;
    if (carriedEnough(start, end, seconds, lossAllowed)) {
      rates.push({ spent: rate('spent'), datagrams: rate('datagrams') });
    } else if (++spoilt > SPARE_WINDOWS) {
      throw new Error(`router ${subject.router.name} did not carry every frame`);
    }
    start = end;
  }
  return rates;
}
