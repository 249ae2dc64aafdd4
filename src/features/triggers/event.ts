/** Makes an event fit to store and show: short enough to read, and screened as a tool's output is. */
import type { Config } from '../../config/config.ts';
import type { Trigger } from '../../config/triggers.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { isRecord, mapStrings } from '../../lib/json.ts';
import { type DataKind, kindsIn, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine, revealInvisible } from '../../lib/text.ts';
import type { TriggerEvent } from '../../store/shapes/trigger.ts';
import { fieldOf, firstText, type RawEvent } from './fields.ts';
import { MAX_LINK, readEvent } from './senders.ts';

export const MAX_DATA = 16_000;
/** The model gets a workflow's event as background, which has less room. */
const MAX_WORKFLOW_DATA = 8000;
const MAX_KEYS = 300;
const MAX_TITLE = 130;
const MAX_FACT = 400;
/** A little more than a workflow takes, so that it is the workflow which says so. */
const MAX_ARGUMENTS = 65_000;

/** From the mildest to the hardest. */
const CUTS = [
  { items: 1000, characters: MAX_DATA },
  { items: 20, characters: 2000 },
  { items: 6, characters: 500 },
  { items: 2, characters: 200 },
];

export interface PreparedEvent extends TriggerEvent {
  /** A hash. Without one, the event has a thread to itself. */
  key?: string;
  kinds: DataKind[];
  /** Present if a workflow is to run for it. */
  args?: Record<string, unknown>;
}

type Screen = (text: string, limit: number) => string;

const leftOut = (count: number): string => `[${count} more left out]`;

/** Long lists lose their middle, since a stack trace ends with what matters and a list of alerts starts with it. */
function shorten(value: unknown, items: number, cut: (text: string) => string): unknown {
  if (typeof value === 'string') return cut(value);
  if (isRecord(value)) {
    const keys = Object.keys(value);
    const entries = keys.slice(0, MAX_KEYS).map((key) => [key, shorten(value[key], items, cut)]);
    return Object.fromEntries(keys.length > MAX_KEYS ? [...entries, ['…', leftOut(keys.length - MAX_KEYS)]] : entries);
  }
  if (!Array.isArray(value)) return value;
  const left = value.length - items;
  const kept = left > 0 ? value.toSpliced(items / 2, left, leftOut(left)) : value;
  return kept.map((item) => shorten(item, items, cut));
}

export function forModel(body: unknown, room: number, masker: Masker, screen: Screen): string {
  const sizeWith = ({ items, characters }: (typeof CUTS)[number]) =>
    JSON.stringify(shorten(body, items, (text) => text.slice(0, characters))).length;
  const cut = CUTS.find((one) => sizeWith(one) <= room);
  // Screened as one text at the end, where a key such as "password" tells what its value is.
  const { items, characters } = cut ?? { items: 2, characters: 200 };
  const short = shorten(body, items, (text) => (cut ? screen(text, characters) : masker.maskOwn(text)));
  return screen(JSON.stringify(short), room);
}

/** Hides the secrets in text from outside, and gathers in `found` the kinds of data that it held. */
export function createScreen(config: Config, masker: Masker): { screen: Screen; found: Set<DataKind> } {
  const found = new Set<DataKind>();
  // Cut generously first, so that the last cut can't leave half of a secret unrecognised.
  const screen = (given: string, limit: number) => {
    const text = masker.maskOwn(given.slice(0, limit + MAX_DATA));
    for (const kind of kindsIn(text)) found.add(kind);
    return clip(redact(text, config.gate.hideInOutput), limit).toWellFormed();
  };
  return { screen, found };
}

export function prepareEvent(config: Config, masker: Masker, trigger: Trigger, raw: RawEvent): PreparedEvent {
  const { screen, found } = createScreen(config, masker);
  const shown = (text: string, limit: number) =>
    clip(revealInvisible(oneLine(masker.mask(screen(text, MAX_DATA)))), limit);

  const reading = readEvent(raw, `Event for ${trigger.name}`);
  const link = URL.parse(reading.link ?? '');
  const isSound = link && /^https?:$/.test(link.protocol) && !link.username && shown(link.href, MAX_LINK) === link.href;
  const parts = trigger.key?.map((path) => fieldOf(raw, path) ?? null) ?? [reading.key ?? null];
  const args = Object.entries(trigger.args ?? {}).map(([name, path]) => [name, argument(fieldOf(raw, path), screen)]);
  return {
    summary: {
      title: shown((trigger.title && firstText(raw, trigger.title)) ?? reading.title, MAX_TITLE),
      tone: reading.tone,
      link: isSound ? link.href : undefined,
      facts: reading.facts.flatMap(([label, value]) => (value ? [[label, shown(value, MAX_FACT)]] : [])),
    },
    data: forModel(reading.body ?? raw.body, trigger.workflow ? MAX_WORKFLOW_DATA : MAX_DATA, masker, screen),
    args: trigger.workflow ? Object.fromEntries(args) : undefined,
    key: parts.some((part) => part !== null) ? sha256(canonicalJson(parts)) : undefined,
    // Last, since all of the above add to it.
    kinds: [...found],
  };
}

function argument(value: unknown, screen: Screen): unknown {
  const json = JSON.stringify(value) ?? '';
  return json.length > MAX_ARGUMENTS
    ? screen(json, MAX_ARGUMENTS)
    : mapStrings(value, (text) => screen(text, MAX_ARGUMENTS));
}
