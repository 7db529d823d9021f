// Free ports, so that agents can run beside each other and beside other programs.
import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { isIpv6 } from '../../src/host/endpoint.ts';

export const LOOPBACK = '127.0.0.1';

/** Below the ports that the kernel hands out, so that no phone gets one before the agent binds. */
const FIRST_PORT = 20004;
const LAST_PORT = 31998;
/** An agent's four, one that marks the block as taken, and one to keep RTP's port even. */
const BLOCK_PORTS = 6;
const AGENT_PORTS = 4;
const ATTEMPTS = 100;

/** Undefined if the port is in use. Rejects if the address itself cannot be used. */
function bind(address: string, port: number): Promise<Socket | undefined> {
  const socket = createSocket(isIpv6(address) ? 'udp6' : 'udp4').unref();
  return new Promise((resolve, reject) => {
    socket.on('error', (error: NodeJS.ErrnoException) => {
      socket.close();
      if (error.code === 'EADDRINUSE') resolve(undefined);
      else reject(error);
    });
    socket.bind(port, address, () => resolve(socket));
  });
}

export async function isFree(address: string, port: number): Promise<boolean> {
  const socket = await bind(address, port);
  if (socket) await new Promise<void>((resolve) => socket.ref().close(resolve));
  return socket !== undefined;
}

export async function freePorts(
  address: string,
): Promise<{ rtp_port: number; sip_port: number; mesh_port: number }> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const first = BLOCK_PORTS * randomInt(FIRST_PORT / BLOCK_PORTS, LAST_PORT / BLOCK_PORTS);
    // Held until this process ends, so no other takes the block while its agent is not running.
    if (!(await bind(address, first + AGENT_PORTS))) continue;
    const probes = Array.from({ length: AGENT_PORTS }, (_, at) => isFree(address, first + at));
    if ((await Promise.all(probes)).every(Boolean)) {
      return { rtp_port: first, sip_port: first + 2, mesh_port: first + 3 };
    }
  }
  throw new Error(`found no free UDP ports on ${address}`);
}

/** Agent options that keep every socket on loopback, on ports that are free. */
export async function loopbackOptions(): Promise<Record<string, string | number>> {
  return { service_address: LOOPBACK, mesh_address: LOOPBACK, ...(await freePorts(LOOPBACK)) };
}
