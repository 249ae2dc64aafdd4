/** The real server-everything over streamable HTTP. Left alone, it would listen on every interface. */
import { Server } from 'node:net';

const { listen } = Server.prototype;
Server.prototype.listen = function (port, ready) {
  this.once('listening', () => console.log(`port ${this.address().port}.`));
  return listen.call(this, Number(port), '127.0.0.1', ready);
};
await import('@modelcontextprotocol/server-everything/dist/transports/streamableHttp.js');
