// Writes config/prices.yaml from an unpacked copy of the npm package @pydantic/genai-prices.
import { readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const [folder, date] = process.argv.slice(2);
if (!folder || !/^\d{4}-\d\d-\d\d$/.test(date ?? '')) {
  console.error('Usage: node scripts/update-prices.js PACKAGE_FOLDER DAY_OF_ITS_RELEASE');
  process.exit(2);
}
const { name, version } = JSON.parse(readFileSync(resolve(folder, 'package.json')));
const { findProvider } = await import(pathToFileURL(resolve(folder, 'dist/index.js')));

const CLAUDE = 'claude-(fable|opus|sonnet|haiku)-(4[.-][5-9]|[5-9])([.-]\\d)?';
const GPT = 'gpt-(4o|4\\.1|5\\.[1-9]|[6-9](\\.\\d)?)(-(mini|nano|pro|codex|luna|sol|terra|astra))?|o3';
const GEMINI = 'gemini-(3\\.\\d|[4-9](\\.\\d)?)-(flash|flash-lite|pro|argon)(-preview)?';
const GROK = 'grok-(4\\.\\d+|[5-9](\\.\\d)?)';

/** Our name for a provider, the package's name for it, and the models that are taken. */
const CHAT = [
  ['anthropic', 'anthropic', CLAUDE],
  ['openai', 'openai', GPT],
  ['google', 'google', GEMINI],
  ['xai', 'x-ai', GROK],
  ['openrouter', 'openrouter', `anthropic/${CLAUDE}|openai/(${GPT})|google/${GEMINI}|x-ai/${GROK}`],
];
const IMAGES = [['openai', 'openai', 'gpt-image-[2-9].*']];

const CHAT_FIELDS = {
  input: 'input_mtok',
  output: 'output_mtok',
  cacheRead: 'cache_read_mtok',
  cacheWrite: 'cache_write_mtok',
};
// The SDK gives one count for a prompt and its reference images, so the dearer rate is taken for both.
const IMAGE_FIELDS = { input: 'input_image_mtok', output: 'output_mtok' };

const priceAbove = (price, tokens) =>
  typeof price === 'object' ? (price.tiers.findLast(({ start }) => start <= tokens)?.price ?? price.base) : price;

function ratesOf({ id, prices }, fields) {
  const periods = Array.isArray(prices) ? prices : [{ prices }];
  if (periods.some(({ constraint }) => constraint && !constraint.start_date))
    throw new Error(`${id} has a kind of price that config/prices.yaml can't hold`);
  const current = periods.findLastIndex(({ constraint }) => (constraint?.start_date ?? '') <= date);
  return periods.slice(current).flatMap(({ constraint, prices }, index) =>
    [0, ...(prices.input_mtok.tiers ?? []).map(({ start }) => start)].map((above) => ({
      from: index > 0 ? constraint.start_date : undefined,
      above: above || undefined,
      ...Object.fromEntries(Object.entries(fields).map(([ours, theirs]) => [ours, priceAbove(prices[theirs], above)])),
    })),
  );
}

function flow(rate) {
  const given = Object.entries(rate).filter(([, value]) => value !== undefined);
  return `{ ${given.map(([key, value]) => `${key}: ${key === 'from' ? value : Number(value.toFixed(6))}`).join(', ')} }`;
}

function rows(selection, fields) {
  return selection.flatMap(([provider, providerId, pattern]) =>
    findProvider({ providerId })
      .models.filter(({ id, deprecated }) => !deprecated && new RegExp(`^(${pattern})$`).test(id))
      .flatMap((model) => {
        const aliases = JSON.stringify(model.match).match(/(?<="equals":")(gemini|grok)[a-z-]*-latest(?=")/g) ?? [];
        const rates = ratesOf(model, fields).map(flow).join(', ');
        return [model.id, ...aliases].map((id) => `  ${provider}/${id}: [${rates}]`);
      }),
  );
}

const lines = [
  '# Written by scripts/update-prices.js. To change a price, set models.prices in your own config.',
  '# US dollars for a million tokens. The last rate that fits applies: "from" a day on, and "above" so many tokens in.',
  `source: "${name} ${version}"`,
  `date: ${date}`,
  'chat:',
  ...rows(CHAT, CHAT_FIELDS),
  'image:',
  ...rows(IMAGES, IMAGE_FIELDS),
];
writeFileSync(new URL('../config/prices.yaml', import.meta.url), `${lines.join('\n')}\n`);
