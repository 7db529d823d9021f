import net from 'node:net';
import { isIpv6, plainEndpoint } from '../endpoint.ts';
import { HostError } from '../host.ts';
import type { Endpoint, TcpAcceptor, TcpListener, TcpOptions } from '../host.ts';
import { toHostError } from './errors.ts';
import { attach } from './local-socket.ts';
import { endpoint } from './udp.ts';

/** What Node's cluster module binds with: the only way that reports a failure at once. */
interface Binder {
  _createServerHandle(
    address: string,
    port: number,
    family: 4 | 6,
    descriptor: undefined,
    flags: number,
  ): object | number;
}

const UV_TCP_IPV6ONLY = 1;

function bindNow({ address, port }: Endpoint): object {
  const [family, flags] = isIpv6(address) ? ([6, UV_TCP_IPV6ONLY] as const) : ([4, 0] as const);
  const binder = net as unknown as Binder;
  const handle = binder._createServerHandle(address, port, family, undefined, flags);
  if (typeof handle === 'number') throw toHostError({ errno: handle });
  return handle;
}

export function listenTcp(options: TcpOptions, accept: TcpAcceptor): TcpListener {
  const wanted = endpoint(options.address, options.port);
  const server = net.createServer({ noDelay: true }, (socket) => {
    const { remoteAddress, remotePort } = socket;
    // A connection that was reset while it waited has no remote end.
    if (remoteAddress === undefined || remotePort === undefined) return void socket.destroy();
    if (options.keepAliveSeconds) socket.setKeepAlive(true, options.keepAliveSeconds * 1000);
    attach(socket, (stream) => accept(stream, plainEndpoint(remoteAddress, remotePort)));
  });
  // Any later error is a connection that could not be accepted.
  server.on('error', () => {});
  server.listen(bindNow(wanted));
  // libuv holds this one error of bind's back until it listens.
  if (!server.listening) throw new HostError('EADDRINUSE', 'address already in use');
  return {
    local: plainEndpoint(wanted.address, (server.address() as net.AddressInfo).port),
    close: () => void (server.listening && server.close()),
  };
}
