import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Stands between the program and a PostgreSQL server, as a NAT or a load balancer does. */
export class TcpProxy {
  /** While set, new connections are taken and never answered. */
  isBlackHole = false;
  #pairs = new Set();

  static async start(url) {
    const proxy = new TcpProxy();
    const { hostname, port } = new URL(url);
    proxy.server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
      const far = connect({ host: hostname, port: port || 5432, noDelay: true });
      const pair = { near, far };
      proxy.#pairs.add(pair);
      for (const socket of [near, far]) socket.on('error', () => {}).on('close', () => proxy.#end(pair));
      if (proxy.isBlackHole) pair.isSilent = true;
      else near.pipe(far).pipe(near);
    });
    await once(proxy.server.listen(0, '127.0.0.1'), 'listening');
    proxy.url = Object.assign(new URL(url), { host: `127.0.0.1:${proxy.server.address().port}` }).href;
    return proxy;
  }

  /** The open connections pass nothing more in either direction, not even their end, for `forgetAfterMs`. */
  silence(forgetAfterMs = 60_000) {
    for (const pair of this.#pairs) {
      pair.isSilent = true;
      pair.near.unpipe().pause();
      pair.far.unpipe().pause();
      setTimeout(() => this.#end(pair, true), forgetAfterMs).unref();
    }
  }

  dropAll() {
    for (const pair of this.#pairs) this.#end(pair, true);
  }

  close() {
    this.dropAll();
    this.server.close();
  }

  #end(pair, isForced) {
    if (pair.isSilent && !isForced) return;
    pair.near.destroy();
    pair.far.destroy();
    this.#pairs.delete(pair);
  }
}
