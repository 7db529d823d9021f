// The router executable's memory after 10,000 SIPp calls, beside what it was after the first 1,000.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { TRANSACTION_TIMEOUT_MS } from '../src/sip/transactions.ts';
import { SERVICE_ADDRESS, withLab } from '../test/support/lab/lab.ts';
import { statusField } from './process.ts';

const FIRST_CALLS = 1000;
const ALL_CALLS = 10_000;
/** Slow enough that the first thousand take longer than a transaction is kept. */
const CALLS_PER_SECOND = 30;
/** Three are up at a time, unless the machine falls behind. Hundreds would measure something else. */
const CALLS_AT_ONCE = 10;

/** SIPp's own `uac` scenario, to group 12. It fails if any one call does. */
async function call(lab, { namespace, address }, count) {
  const pace = ['-m', count, '-r', CALLS_PER_SECOND, '-l', CALLS_AT_ONCE, '-d', 100].map(String);
  const places = ['-s', '12', '-i', address, '-mi', address, SERVICE_ADDRESS];
  await namespace.run(['sipp', '-sn', 'uac', '-nostdin', ...pace, ...places]);
  await sleep(TRANSACTION_TIMEOUT_MS + 2000);
  assert.deepEqual((await lab.routers.a.agent.status()).phones, []);
  return Object.values(lab.routers).map(({ agent }) => statusField(agent.pid, 'VmRSS'));
}

function callMemory() {
  return withLab('a-b', async (lab) => {
    await lab.startMesh();
    const handset = await lab.addHandset('a');
    const early = await call(lab, handset, FIRST_CALLS);
    const late = await call(lab, handset, ALL_CALLS - FIRST_CALLS);
    const peaks = Object.values(lab.routers).map(({ agent }) => statusField(agent.pid, 'VmHWM'));
    return ['router called', 'its neighbour'].flatMap((name, at) => [
      { name: `Memory after 1,000 calls, ${name}`, unit: 'KiB', samples: [early[at]] },
      {
        name: `Memory after 10,000 calls against that, ${name}`,
        unit: 'times',
        samples: [late[at] / early[at]],
        decimals: 2,
        judged: 'max',
        limit: 1.05,
      },
      { name: `Memory at its highest, ${name}`, unit: 'KiB', samples: [peaks[at]] },
    ]);
  });
}

export const benchmarks = { calls: callMemory };
