// Runs one agent for the user's own softphones, and tells what happens until Ctrl-C.
// Usage: try.ts [ADDRESS]
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { plainEndpoint } from '../src/host/endpoint.ts';
import { ownAddress } from '../src/ops/config/values.ts';
import { messageOf, quote } from '../src/ops/text.ts';
import { interrupted, startAgent } from '../test/support/agent-process.ts';
import { LOOPBACK, freePorts, isFree } from '../test/support/loopback.ts';
import { Narrator } from './narrator.ts';

const USUAL_SIP_PORT = 5060;
const POLL_MS = 100;

async function checkAddress(address: string): Promise<void> {
  if (ownAddress.parse(address) && (await isFree(address, 0).catch(() => false))) return;
  const ours = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ family }) => family === 'IPv4')
    .map((own) => own.address);
  throw new Error(`${quote(address)} is not an address of this machine; try ${ours.join(' or ')}`);
}

function instructions(address: string, port: number): string {
  const reach =
    address === LOOPBACK
      ? 'Only phones on this machine can call. For others: make try ADDRESS=<its LAN address>'
      : `Any phone that can reach ${address} can call.`;
  return `
Dial   sip:ptt@${plainEndpoint(address, port).key}   from a SIP softphone, over UDP. It needs no account.

  #12#   join group 12 (any number from 1 to 65535)
  5      ask to talk, and speak after the beep-beep; again to finish
  #0#    leave the group

Join the same group from a second phone to hear the first.
${reach}
Ctrl-C stops the agent.
`;
}

async function serve(address: string): Promise<void> {
  await checkAddress(address);
  const ports = await freePorts(address);
  if (await isFree(address, USUAL_SIP_PORT)) ports.sip_port = USUAL_SIP_PORT;
  // Without a key, the agent opens no mesh socket.
  const agent = await startAgent({ options: { node_id: 1, service_address: address, ...ports } });
  console.log(instructions(address, ports.sip_port));

  const narrator = new Narrator();
  try {
    for (;;) {
      narrator.observe([await agent.status()]);
      await sleep(POLL_MS);
    }
  } catch (error) {
    throw new Error(`the agent has gone (${messageOf(error)}). Its log:\n${agent.log}`);
  }
}

// Ctrl-C is the way to stop, so make should not call it an error.
process.on('exit', () => {
  if (interrupted) process.exitCode = 0;
});

try {
  await serve(process.argv[2] ?? LOOPBACK);
} catch (error) {
  if (!interrupted) {
    console.error(`meshptt: ${messageOf(error)}`);
    process.exit(1);
  }
}
