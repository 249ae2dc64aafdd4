/** The worker that `readOfficeFile` starts. */
import { parentPort, workerData } from 'node:worker_threads';
import { strFromU8, strToU8, type Unzipped, unzipSync, zipSync } from 'fflate';
import { DAY_MS } from '../../lib/duration.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import type { OfficeResult } from './office.ts';

const MAX_UNPACKED_MB = 64;

/** Only the XML. No part is unpacked beyond the size that it declares, so the limit holds for a file that lies. */
function unpack(bytes: Uint8Array) {
  let room = MAX_UNPACKED_MB * 2 ** 20;
  return unzipSync(bytes, {
    filter({ name, size, originalSize }) {
      if (!/^(?:\[Content_Types\]\.xml|(?:_rels|word|xl)\/.*\.(?:xml|rels))$/.test(name)) return false;
      room -= Math.max(size, originalSize);
      if (room < 0)
        throw new UserError(`it unpacks to more than the limit of ${MAX_UNPACKED_MB} MB. Send a part of it`);
      return true;
    },
  });
}

async function readDocument(buffer: Buffer): Promise<string> {
  const [{ default: mammoth }, { htmlToText }] = await Promise.all([import('mammoth'), import('../tools/web/html.ts')]);
  const convertImage = mammoth.images.imgElement(async () => ({ src: '' }));
  const { value } = await mammoth.convertToHtml({ buffer }, { convertImage });
  // Word puts a paragraph in every cell, which would give each cell a line of its own.
  return htmlToText(value.replace(/<(t[dh])\b[^>]*>.*?<\/\1>/gs, (cell) => cell.replace(/<\/?p>|<br \/>/g, ' ')));
}

const DAY_ZERO = Date.UTC(1899, 11, 30);
/** A date in the first weeks of 1900 is taken for a length of time. */
const LONGEST_DURATION_MS = 60 * DAY_MS;

/** Excel keeps a time of day, and a duration, as a date from its day zero. */
function formatDate(date: Date): string {
  const time = Math.round(date.getTime() / 1000) * 1000;
  const iso = new Date(time).toISOString();
  const elapsed = time - DAY_ZERO;
  if (elapsed < 0 || elapsed > LONGEST_DURATION_MS) return iso.replace(/(?:T00:00:00)?\.000Z$/, '');
  return `${String(Math.floor(elapsed / 3_600_000)).padStart(2, '0')}${iso.slice(13, 19)}`;
}

/** The reader fails on a sheet that is a chart, and takes an error such as #N/A for an empty cell. */
function mendWorkbook(parts: Unzipped): Unzipped {
  const relations = strFromU8(parts['xl/_rels/workbook.xml.rels'] ?? new Uint8Array());
  const charts = (relations.match(/<Relationship\b[^>]*>/g) ?? [])
    .filter((relation) => /\/(?:chartsheet|dialogsheet|xlMacrosheet)"/.test(relation))
    .map((relation) => /\bId=("[^"]*")/.exec(relation)?.[1]);
  const mend = (name: string, xml: string) =>
    name === 'xl/workbook.xml'
      ? xml.replace(/<(?:\w+:)?sheet\b[^>]*\/>/g, (sheet) =>
          charts.some((id) => sheet.includes(`:id=${id}`)) ? '' : sheet,
        )
      : xml.replace(/(<(?:\w+:)?c\b[^>]* t=)"e"/g, '$1"str"');
  return Object.fromEntries(
    Object.entries(parts).map(([name, bytes]) => [name, strToU8(mend(name, strFromU8(bytes)))]),
  );
}

function csvCell(value: unknown): string {
  const text = value instanceof Date ? formatDate(value) : String(value ?? '');
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function readWorkbook(buffer: Buffer): Promise<string> {
  const { default: readSheets } = await import('read-excel-file/node');
  const sheets = await readSheets(buffer);
  return sheets
    .map(({ sheet, data }) => [`# Sheet ${JSON.stringify(sheet)}`, ...data.map((row) => row.map(csvCell).join(','))])
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

async function read(bytes: Uint8Array): Promise<OfficeResult> {
  const parts = unpack(bytes);
  const has = (pattern: RegExp) => Object.keys(parts).some((name) => pattern.test(name));
  const pack = (checked: Unzipped) => Buffer.from(zipSync(checked, { level: 0 }));
  if (has(/^word\/document\d*\.xml$/)) return { text: await readDocument(pack(parts)), remark: 'its text alone' };
  if (has(/^xl\/workbook\.xml$/))
    return { text: await readWorkbook(pack(mendWorkbook(parts))), remark: 'each sheet as CSV' };
  return undefined;
}

const problemOf = (error: unknown): OfficeResult => ({
  problem: error instanceof UserError ? error.message : `it is damaged (${messageOf(error)}). Save it again`,
});

parentPort?.postMessage(await read(workerData).catch(problemOf));
