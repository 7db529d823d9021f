import type { TcpAcceptor, TcpListener, TcpOptions } from '../host.ts';
import { acceptConnections } from './acceptor.ts';
import { endpoint } from './datagrams.ts';
import { native } from './native.ts';

export function listenTcp(options: TcpOptions, accept: TcpAcceptor): TcpListener {
  const wanted = endpoint(options.address, options.port);
  const listener = native.listenTcp(wanted, options.keepAliveSeconds ?? 0);
  const stopAccepting = acceptConnections(listener, (stream, descriptor) => {
    const remote = native.remoteEndpoint(descriptor);
    return remote && accept(stream, remote);
  });
  let open = true;
  return {
    local: native.localEndpoint(listener),
    close() {
      stopAccepting();
      if (open) native.close(listener);
      open = false;
    },
  };
}
