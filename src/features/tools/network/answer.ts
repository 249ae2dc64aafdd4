/** Keeps secrets out of an answer, whatever its encoding. */
import { Duplex, type Transform } from 'node:stream';
import { DECODERS } from '../../../lib/decoders.ts';
import { type SecretPatterns, StreamMask } from '../../../lib/secrets/stream-mask.ts';
import { type Headers, listIn, valuesOf, without } from './headers.ts';
import { Refusal } from './journal.ts';

const MAX_ENCODINGS = 3;
const MAX_UNSETTLED_BYTES = 2 ** 20;
const TEXT = /^text\/|json|xml|yaml|javascript/i;

type Chunks = AsyncIterable<Buffer>;

export const masking = (secrets: SecretPatterns): Duplex =>
  Duplex.from(async function* (chunks: Chunks) {
    const mask = new StreamMask(secrets);
    for await (const chunk of chunks) yield mask.push(chunk);
    yield mask.end();
  });

/** Passes compressed bytes on as they are, each once it is known to hold no part of a secret. */
const screening = (secrets: SecretPatterns, createDecoder: () => Transform): Duplex =>
  Duplex.from(async function* (chunks: Chunks) {
    const mask = new StreamMask(secrets);
    const decoder = createDecoder().on('data', (plain) => mask.push(plain));
    let held = Buffer.alloc(0);
    try {
      for await (const chunk of chunks) {
        await new Promise((resolve, reject) =>
          decoder
            .removeAllListeners('error')
            .on('error', reject)
            .write(chunk, (error) => (error ? reject(error) : resolve(undefined))),
        );
        held = Buffer.concat([held, chunk]);
        if (mask.hasFound || held.length > MAX_UNSETTLED_BYTES) break;
        if (mask.isHolding) continue;
        yield held;
        held = Buffer.alloc(0);
      }
      mask.end();
      if (mask.hasFound || held.length > MAX_UNSETTLED_BYTES)
        throw new Refusal(
          'A compressed download was cut off, since it holds a credential. With curl, add --compressed.',
        );
      yield held;
    } finally {
      decoder.destroy();
    }
  });

export const maskHeaders = (secrets: SecretPatterns, headers: Headers): Headers =>
  headers.map(([name, value]) => [secrets.maskText(name, 'latin1'), secrets.maskText(value, 'latin1')]);

/** The headers to pass on, and the streams that the body must go through. `accepted` are the client's encodings. */
export function screenAnswer(
  secrets: SecretPatterns,
  headers: Headers,
  accepted: string,
): { headers: Headers; steps: Duplex[] } {
  const type = String(valuesOf(headers, 'content-type'));
  if (/bytes\s+\d/i.test(String(valuesOf(headers, 'content-range'))) || /byteranges/i.test(type))
    throw new Refusal("A part of a file can't be checked for a credential. Ask for the whole.", 502);
  const content = listIn(headers, 'content-encoding').filter((name) => name !== 'identity');
  const transfer = listIn(headers, 'transfer-encoding').filter((name) => name !== 'chunked');
  const encodings = [...content, ...transfer].reverse();
  const decoders = encodings.flatMap((name) => DECODERS.get(name) ?? []);
  if (decoders.length < encodings.length || encodings.length > MAX_ENCODINGS)
    throw new Refusal(`An answer encoded as ${encodings.join(', ')} can't be checked for a credential.`, 502);
  const [decoder] = decoders;
  if (!decoder) return { headers, steps: [masking(secrets)] };
  // A stored .tar.gz often comes so. A client that did not ask for the encoding keeps those very bytes.
  if (content.length === 1 && transfer.length === 0 && !accepted.includes(String(content)) && !TEXT.test(type))
    return { headers, steps: [screening(secrets, decoder)] };
  return {
    headers: without(headers, /^content-(encoding|length|md5|digest)$/),
    steps: [...decoders.map((create) => create()), masking(secrets)],
  };
}
