// Stands between the program and PostgreSQL in a thread of its own. It delays each round trip, and counts the statements.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

const COMMAND_COMPLETE = 'C'.charCodeAt(0);

export async function startWire(url, delayMs = 0) {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const thread = new Worker(new URL(import.meta.url), { workerData: { url, delayMs, counter } });
  const [port] = await once(thread, 'message');
  return {
    url: Object.assign(new URL(url), { host: `127.0.0.1:${port}` }).href,
    statements: () => Atomics.load(counter, 0),
    close: () => thread.terminate(),
  };
}

/** Each message of the server is a letter, and a length that includes itself. */
function countIn(counter) {
  let rest = Buffer.alloc(0);
  return (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 5 && rest.length > rest.readInt32BE(1)) {
      if (rest[0] === COMMAND_COMPLETE) Atomics.add(counter, 0, 1);
      rest = rest.subarray(1 + rest.readInt32BE(1));
    }
  };
}

if (!isMainThread) {
  const { url, delayMs, counter } = workerData;
  const { hostname, port } = new URL(url);
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: hostname, port: port || 5432, noDelay: true });
    for (const socket of [near, far])
      socket.on('error', () => {}).on('close', () => [near, far].map((one) => one.destroy()));
    near.pipe(far);
    far.on('data', countIn(counter));
    // A timer counts whole milliseconds, and so may be early by up to one.
    const sendAt = (at, queue) => {
      while (queue[0]?.at <= performance.now()) near.write(queue.shift().chunk);
      if (performance.now() < at) setTimeout(sendAt, 1, at, queue);
    };
    const queue = [];
    far.on('data', (chunk) => {
      const at = performance.now() + delayMs;
      queue.push({ at, chunk });
      if (delayMs > 0) setTimeout(sendAt, delayMs, at, queue);
      else sendAt(at, queue);
    });
  });
  server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
}
