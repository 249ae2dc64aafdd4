import type { Config } from '../../config/config.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { findRefusal } from '../../gate/access.ts';
import { connectionTraits } from '../../gate/connection-traits.ts';
import { buildScopes } from '../../gate/scopes.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip, code, revealInvisible, sameName } from '../../lib/text.ts';
import type { ListedPrompt } from '../../store/shapes/connection.ts';
import type { Connections } from '../connections/connections.ts';
import { promptToolName, toolName } from '../connections/names.ts';
import { type Command, type CommandRequest, requestContextOf } from './command.ts';
import { parsePairs } from './pairs.ts';

interface Dependencies {
  config: Current<Config>;
  connections: Connections;
  runs: Runs;
}

interface Offer {
  /** As people type it. */
  name: string;
  tool: string;
  prompt: ListedPrompt;
}

const MAX_LISTED = 50;
const AFTER_SIGN_IN = 'Where people sign in, prompts come with `/connect`.';

async function findOffers(request: CommandRequest<Dependencies>): Promise<Offer[]> {
  const { tx, config, connections, person } = request;
  const scopes = buildScopes(config.current, requestContextOf(request));
  return (await connections.viewFor(tx.db, person)).flatMap(({ id, listing }) => {
    const tool = promptToolName(id, listing);
    if (findRefusal(connectionTraits(id, tool, true), scopes)) return [];
    return (listing.prompts ?? []).map((prompt) => ({ name: toolName(id, prompt.name), tool, prompt }));
  });
}

const literal = (text: string): string => code(revealInvisible(clip(text, 200)));

function usageOf({ name, prompt }: Offer): string {
  const pairs = prompt.arguments.map(({ name, required }) => (required ? `${name}=…` : `[${name}=…]`));
  return ['/prompt', name, ...pairs].join(' ');
}

function list(offers: Offer[]): string {
  const lines = offers
    .slice(0, MAX_LISTED)
    .map(
      (offer) => `- ${literal(usageOf(offer))}${offer.prompt.description && `: ${literal(offer.prompt.description)}`}`,
    );
  const rest = offers.slice(MAX_LISTED).map(({ name }) => code(name));
  if (rest.length > 0) lines.push(`- And: ${rest.join(', ')}`);
  return lines.join('\n') || `No connection that is granted here has prompts. ${AFTER_SIGN_IN}`;
}

/** The connection's id may be left out, where only one has a prompt of that name. */
function pick(offers: Offer[], name: string): Offer {
  const exact = offers.find((offer) => offer.name === name);
  const fitting = offers.filter((offer) => sameName(offer.name, name) || sameName(offer.prompt.name, name));
  const [offer, second] = exact ? [exact] : fitting;
  if (second) throw new UserError(`Say which you mean: ${fitting.map((one) => code(one.name)).join(', ')}.`);
  if (offer) return offer;
  const names = offers.map((one) => one.name);
  throw new UserError(
    `There is no prompt ${literal(name)} here.${didYouMean(clip(name, 80), names)} \`/prompt\` lists them. ${AFTER_SIGN_IN}`,
  );
}

function readArguments(offer: Offer, text: string): Record<string, unknown> {
  const wanted = offer.prompt.arguments;
  const [only] = wanted;
  if (only && wanted.length === 1 && text && !text.startsWith(`${only.name}=`)) return { [only.name]: text };
  const properties = Object.fromEntries(wanted.map(({ name }) => [name, { type: 'string' as const }]));
  const given = parsePairs(text, { inputSchema: { properties } }, usageOf(offer));
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(properties, name));
  const missing = wanted.find(({ name, required }) => required && !Object.hasOwn(given, name));
  const problem = unknown ? `takes no ${literal(unknown)}` : missing && `needs ${literal(missing.name)}`;
  if (!problem) return given;
  const notes = wanted
    .filter(({ description }) => description)
    .map(({ name, description }) => `\n- ${literal(name)}: ${literal(description)}`);
  throw new UserError(`That prompt ${problem}. Write ${literal(usageOf(offer))}.${notes.join('')}`);
}

export const promptCommand: Command<Dependencies> = {
  name: 'prompt',
  usage: '[NAME key=value…]',
  summary: "list the connections' prompts, or run one",
  yields: true,
  async run(request, text) {
    const { tx, runs, origin, session } = request;
    const offers = await findOffers(request);
    const [name = ''] = /^\S+/.exec(text) ?? [];
    if (!name) return list(offers);
    const offer = pick(offers, name);
    const given = text.slice(name.length).trim();
    const args = { name: offer.prompt.name, arguments: readArguments(offer, given) };
    await runs.enqueue(tx, {
      session,
      kind: 'tool',
      agent: requestContextOf(request).agent.name,
      origin: { ...origin, prompt: `/prompt ${offer.name} ${given}`.trim() },
      input: `${offer.tool} ${JSON.stringify(args)}`,
    });
    return origin.message ? undefined : `Started ${code(offer.name)}.`;
  },
};
