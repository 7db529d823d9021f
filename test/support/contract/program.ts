// The program that each host runs for the contract. Its first argument says what to do.
import { decodeUtf8, encodeUtf8 } from '../../../src/common/bytes.ts';
import { audioCases, opusCases } from './audio-cases.ts';
import { byteCases } from './byte-cases.ts';
import { kindOf } from './checks.ts';
import { networkCases } from './network-cases.ts';
import { systemCases } from './system-cases.ts';
import { timerCases } from './timer-cases.ts';
import { udpCases } from './udp-cases.ts';

export const localCases = {
  ...byteCases,
  ...audioCases,
  ...timerCases,
  ...udpCases,
  ...systemCases,
};

/** Prints a verdict for each case. The process ends only if they have all tidied up. */
async function runCases(cases, world) {
  for (const [name, run] of Object.entries(cases)) {
    try {
      await run(world);
      world.system.print(`${name}: passed\n`);
    } catch (error) {
      world.system.print(`${name}: ${String(error).slice(0, 1000)}\n`);
    }
  }
}

function boom() {
  throw new Error('boom');
}

/** What can be judged only from outside the process. */
const ACTS = {
  localCases: (world) => runCases(localCases, world),
  opusCases: (world) => runCases(opusCases, world),
  networkCases: (world) => runCases(networkCases, world),

  describe({ system }) {
    const { kind, args } = system;
    const input = decodeUtf8(system.readFile('/dev/stdin', 100));
    system.print(
      JSON.stringify({ kind, args, input, name: system.hostName(), user: system.userId() }),
    );
  },

  printAndExit({ host, system }) {
    host.timer(() => {}).start(1e9);
    system.print('é'.repeat(300_000));
    system.printError('last words');
    system.exit(7);
  },

  printUntilUnread({ system }) {
    for (let count = 0; count < 10_000; count++) system.print('x'.repeat(1000));
    system.exit(9);
  },

  floodStderr({ system }) {
    for (let count = 0; count < 2000; count++) system.printError('x'.repeat(1000));
    system.print('carried on');
  },

  throwUncaught: ({ host }) => host.timer(boom).start(0),

  throwCaught({ host, system }) {
    let caught = 0;
    system.onUncaught((error) => {
      system.print(`${error.message}\n`);
      if (++caught === 2) socket.close();
    });
    const socket = host.openUdp({ address: '127.0.0.1', port: 0 }, boom);
    socket.send(new Uint8Array(1), 1, socket.local);
    host.timer(boom).start(0);
  },

  awaitSignals({ host, system }) {
    const keepAlive = host.timer(() => {});
    keepAlive.start(1e9);
    for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) {
      system.onSignal(signal, () => system.print(`${signal}\n`));
    }
    system.onSignal('SIGTERM', () => keepAlive.stop());
    system.print('ready\n');
  },

  listen({ system }) {
    system.listenLocal('control.sock', {
      onReady: () => system.print('ready\n'),
      onError: (error) => system.print(`${kindOf(error)}\n`),
      onConnection: (stream) => ({ onData: (bytes) => stream.write(bytes), onClose() {} }),
    });
  },

  /** Greets one connection with its own address, and echoes it. */
  serveTcp({ host, system }) {
    const options = { address: '127.0.0.1', port: 0, keepAliveSeconds: 60 };
    const listener = host.listenTcp(options, (stream, remote) => {
      listener.close();
      stream.write(encodeUtf8(`${remote.key} `));
      return { onData: (bytes) => stream.write(bytes), onClose: () => system.print('closed\n') };
    });
    system.print(`${listener.local.port}\nready\n`);
  },

  dropPrivileges({ host, system }) {
    const outcome = (call) => {
      try {
        call()?.close();
        return 'done';
      } catch (error) {
        return kindOf(error);
      }
    };
    const outcomes = [
      () => system.dropPrivileges('no such user', []),
      () => system.dropPrivileges('nobody', system.args.slice(1)),
      () => host.openIcmp('0.0.0.0', () => {}),
      () => host.openUdp({ address: '0.0.0.0', port: 53 }, () => {}),
      () => system.dropPrivileges('root', []),
    ].map(outcome);
    const status = decodeUtf8(system.readFile('/proc/self/status', 65536));
    const ids = ['Uid', 'Gid', 'Groups', 'CapPrm'].map((name) =>
      new RegExp(`^${name}:(.*)`, 'm').exec(status)[1].trim(),
    );
    system.print(JSON.stringify([...outcomes, ...ids]));
  },

  openOpus({ host, system }) {
    try {
      host.opus();
    } catch (error) {
      system.print(`${kindOf(error)}: ${error.message}`);
    }
  },

  openIcmp({ host, system }) {
    try {
      host.openIcmp('0.0.0.0', () => {}).close();
    } catch (error) {
      system.print(`${kindOf(error)}: ${error.message}`);
    }
  },
};

export function runContract(host, system) {
  ACTS[system.args[0]]({ host, system });
}
