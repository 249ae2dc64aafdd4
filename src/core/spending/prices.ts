import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import type { Price } from '../../config/spending.ts';
import { packageFile } from '../../lib/package.ts';
import { sameName } from '../../lib/text.ts';
import { settingFor } from '../models/names.ts';
import type { Tokens } from '../models/stream.ts';

/** Some providers charge for an image by its tokens, and then report them. */
export type UsedUnits = Tokens | { images: number; tokens?: Tokens };

export type ModelKind = 'chat' | 'image';

const rateSchema = z.strictObject({
  from: z.iso.date().optional(),
  above: z.int().optional(),
  input: z.number(),
  output: z.number(),
  cacheRead: z.number().optional(),
  cacheWrite: z.number().optional(),
});
const ratesSchema = z.record(z.string(), z.array(rateSchema)).transform((rates) => new Map(Object.entries(rates)));
const listSchema = z.strictObject({ source: z.string(), date: z.iso.date(), chat: ratesSchema, image: ratesSchema });

/** A snapshot costs what its model does. */
const SNAPSHOT_DATE = /-(?:\d{8}|\d{4}-\d\d-\d\d)$/;

let list: z.output<typeof listSchema> | undefined;

function shippedRates({ models }: Config, model: string, kind: ModelKind) {
  list ??= listSchema.parse(parse(readFileSync(packageFile('config/prices.yaml'), 'utf8')));
  const [name = '', ...path] = model.toLowerCase().split('/');
  // A second account with a provider has a name of its own.
  const api = Object.entries(models.providers).find(([candidate]) => sameName(candidate, name))?.[1].api ?? name;
  const id = path.join('/');
  // This one snapshot is dearer than its model.
  if (id.endsWith('gpt-4o-2024-05-13')) return undefined;
  return list[kind].get(`${api}/${id.replace(SNAPSHOT_DATE, '')}`);
}

function ownPrice({ models }: Config, model: string, kind: ModelKind): Price | undefined {
  const price = settingFor(models.prices, model);
  return price?.[kind === 'chat' ? 'input' : 'image'] === undefined ? undefined : price;
}

export const hasPrice = (config: Config, model: string, kind: ModelKind): boolean =>
  (ownPrice(config, model, kind) ?? shippedRates(config, model, kind)) !== undefined;

function costOfTokens(price: Price | undefined, used: Tokens): number | undefined {
  if (price?.input === undefined || price.output === undefined) return undefined;
  const { input, output, cacheRead = input, cacheWrite = input } = price;
  const fresh = Math.max(0, used.input - used.cacheRead - used.cacheWrite);
  return (fresh * input + used.cacheRead * cacheRead + used.cacheWrite * cacheWrite + used.output * output) / 1e6;
}

/** In US dollars, or undefined where the price is not known. A price in the config replaces the shipped one whole. */
export function computeCost(config: Config, model: string, used: UsedUnits, day: string): number | undefined {
  const [kind, tokens] = 'images' in used ? (['image', used.tokens] as const) : (['chat', used] as const);
  const own = ownPrice(config, model, kind);
  if (own) return 'images' in used ? (own.image ?? 0) * used.images : costOfTokens(own, used);
  if (!tokens) return undefined;
  const rates = shippedRates(config, model, kind);
  return costOfTokens(
    rates?.findLast(({ from = day, above = -1 }) => from <= day && tokens.input > above),
    tokens,
  );
}
