/** Reads a tool's output where it arises. Only its start goes to the server, with the kinds of sensitive data in all of it. */
import { StringDecoder } from 'node:string_decoder';
import { byteSize } from '../../lib/byte-size.ts';
import { isRecord } from '../../lib/json.ts';
import { type DataKind, kindsIn } from '../../lib/secrets/detect.ts';
import { looksBinary } from '../../lib/text.ts';

const MAX_SENT = 30_000;
/** Past this, a scan would only slow down a command that pipes an archive or a dump. */
const MAX_SCANNED_BYTES = 32 * 2 ** 20;
const WINDOW = 256_000;
/** Longer than anything that is looked for, so that none is missed between two windows. */
const OVERLAP = 8000;

export class OutputScan {
  private readonly decoder = new StringDecoder();
  private readonly kinds = new Set<DataKind>();
  private start = '';
  private unscanned = '';
  private bytes = 0;
  private isBinary = false;

  write(chunk: Buffer): void {
    if (this.bytes < MAX_SENT) this.isBinary ||= looksBinary(chunk);
    for (let at = 0; at < chunk.length && this.bytes + at < MAX_SCANNED_BYTES; at += WINDOW) {
      // Without its zeros, UTF-16 reads as it should.
      const text = this.decoder.write(chunk.subarray(at, at + WINDOW)).replaceAll('\0', '');
      this.start += text.slice(0, MAX_SENT - this.start.length);
      this.unscanned += text;
      if (this.unscanned.length >= WINDOW) this.scan();
    }
    this.bytes += chunk.length;
  }

  end(): Scanned {
    this.scan();
    const text = this.isBinary ? `[${byteSize(this.bytes)} of binary data]` : this.start.toWellFormed();
    const note =
      this.bytes > MAX_SCANNED_BYTES &&
      `[Of ${byteSize(this.bytes)}, only the first ${byteSize(MAX_SCANNED_BYTES)} were screened]`;
    return joined([note || '', { text, kinds: [...this.kinds] }]);
  }

  private scan(): void {
    for (const kind of kindsIn(this.unscanned)) this.kinds.add(kind);
    this.unscanned = this.unscanned.slice(-OVERLAP);
  }
}

export interface Scanned {
  text: string;
  kinds: DataKind[];
}

/** A string among them is a remark of ours. */
export function joined(parts: (Scanned | string)[]): Scanned {
  const texts = parts.map((part) => (typeof part === 'string' ? part : part.text)).filter(Boolean);
  const kinds = parts.flatMap((part) => (typeof part === 'string' ? [] : part.kinds));
  return { text: texts.join('\n').slice(0, MAX_SENT).toWellFormed(), kinds: [...new Set(kinds)] };
}

function scanBytes(bytes: Buffer): Scanned {
  const scan = new OutputScan();
  scan.write(bytes);
  return scan.end();
}

const OWN_TEXT = ['', 'text', 'content', 'stdout', 'stderr', 'message'];
const ENCODED = ['data', 'blob', 'base64'];
const FRAMING = ['type', 'resultType'];

/** For a result in JSON. As JSON text, an escaped line break would hide the secret that follows it. */
export function scanValue(value: unknown): Scanned {
  const lines: string[] = [];
  const files: Scanned[] = [];
  // A list of what is left, since a result may nest deeper than the stack.
  const left: [key: string, value: unknown][] = [['', value]];
  for (let next = left.pop(); next; next = left.pop()) {
    const [key, given] = next;
    if (Array.isArray(given)) for (const item of given.toReversed()) left.push([key, item]);
    else if (isRecord(given)) for (const entry of Object.entries(given).reverse()) left.push(entry);
    else if (typeof given === 'string' && ENCODED.includes(key) && given.length > 40 && !/[^\w+/=]/.test(given)) {
      const file = scanBytes(Buffer.from(given, 'base64'));
      // It may be a token that only looks encoded.
      files.push({
        text: `[${key}: ${byteSize(Buffer.byteLength(given, 'base64'))} in base64]`,
        kinds: [...file.kinds, ...kindsIn(given.slice(0, OVERLAP))],
      });
    } else if (given && given !== true && !FRAMING.includes(key))
      lines.push(OWN_TEXT.includes(key) ? String(given) : `${key}: ${given}`);
  }
  return joined([scanBytes(Buffer.from(lines.join('\n'))), ...files]);
}
