import { memoryModeOf } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { person as personField } from '../../config/fields.ts';
import { requireAgent } from '../../core/agents/route.ts';
import { loadPreference, MAX_CONTEXT, setPreference } from '../../core/people/preferences.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code, codeBlock, plural } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { Remembered } from '../memory/about.ts';
import { dropUnsavedOf } from '../memory/unsaved.ts';
import { type Memory, removeMemory, Vault } from '../memory/vault.ts';
import { type Command, type CommandRequest, firstWord, isPrivate, requireAdmin } from './command.ts';

const MAX_LISTED = 25;
/** People choose their own names, and one such as "The" must not erase what a team has taught. */
const MAX_ERASED_BY_NAME = 25;

const listed = (memories: Memory[]): string =>
  memories.map(({ id, text }) => `- ${id}: ${code(clip(text, 300))}`).join('\n');

type Request = CommandRequest<{ config: Current<Config>; audit: Audit }>;

const rememberedOf = ({ tx, roster, person, origin }: Request, who = person): Promise<Remembered> =>
  Remembered.of(tx.db, roster.members([who]), who === person ? origin.sender.name : undefined);

async function erase({ tx, audit, person, origin }: Request, memories: Memory[], whose: string[]): Promise<string> {
  for (const memory of memories) await removeMemory(tx.db, memory);
  await dropUnsavedOf(tx.db, [...new Set([...whose, ...memories.map((memory) => memory.person)])]);
  await audit.record(tx, 'memory.forgotten', person, {
    memories: memories.map(({ id }) => id),
    channel: origin.room.id,
  });
  return `Forgot ${memories.length === 1 ? '1 memory' : `${memories.length} memories`}. A conversation that has seen one keeps it until \`/new\`.`;
}

/** What others said in private stays hidden from the person that it names, as it does from everybody else. */
async function allAbout(request: Request, vault: Vault): Promise<Memory[]> {
  const own = await rememberedOf(request);
  return [...(await own.told()), ...(await own.named(vault.readable.scopes))].sort((a, b) => b.id - a.id);
}

async function forgetOwn(request: Request, vault: Vault, own: Remembered): Promise<string> {
  const [told, named] = [await own.told(), await own.named(vault.readable.scopes)];
  if (named.length <= MAX_ERASED_BY_NAME) return erase(request, [...told, ...named], own.accounts);
  return `${await erase(request, told, own.accounts)} The ${named.length} from others that hold your name stay, since so many may be about something else. Delete them by id from \`/memory me\`, or ask an admin for \`/memory forget about ${request.person}\`.`;
}

async function forget(request: Request, vault: Vault, which: string): Promise<string> {
  const { roster, person } = request;
  const [word, whom] = firstWord(which);
  const own = await rememberedOf(request);
  if (word === 'me') return forgetOwn(request, vault, own);
  if (word === 'all')
    return erase(
      request,
      (await own.told()).filter((one) => one.vault === vault.readable.vault && one.scope === vault.scope),
      own.accounts,
    );
  if (word === 'about') {
    requireAdmin(request, 'For yourself, write `/memory forget me`.');
    const other = personField.safeParse(whom).data;
    if (!other || other.startsWith('group:'))
      throw new UserError('Name the person as platform:id, such as `/memory forget about slack:U012AB3CD`.');
    const theirs = await rememberedOf(request, other);
    return erase(request, [...(await theirs.told()), ...(await theirs.named())], theirs.accounts);
  }
  if (!/^\d{1,15}$/.test(which))
    throw new UserError(
      'Write `/memory forget ID`, `/memory forget all` for all that you told it here, or `/memory forget me` for all about you.',
    );
  // An id from `/memory me` works where that list can be shown.
  const listedAsOwn = async () => (isPrivate(request.origin) ? allAbout(request, vault) : []);
  const memory = (await vault.find(Number(which))) ?? (await listedAsOwn()).find(({ id }) => id === Number(which));
  if (!memory) throw new UserError(`There is no memory ${which} here. \`/memory\` lists them.`);
  if (!own.isOf(memory) && !roster.isAdmin(person))
    throw new UserError(
      'Only the person that it was learnt from, or an admin, can do that. So can anyone whom it names.',
    );
  return erase(request, [memory], []);
}

async function showOwn(request: Request, vault: Vault, page: number): Promise<string> {
  if (!isPrivate(request.origin)) return 'Ask me in a DM, since the answer may hold what you said in private.';
  const memories = await allAbout(request, vault);
  if (memories.length === 0)
    return 'No agent remembers anything from you, or anything about you that can be recalled here.';
  const pages = Math.ceil(memories.length / MAX_LISTED);
  if (page > pages) throw new UserError(`That list has ${plural(pages, 'page')}.`);
  const shown = memories.slice((page - 1) * MAX_LISTED, page * MAX_LISTED);
  const lines = shown.map(
    ({ id, text, person }) =>
      `- ${id}: ${code(text)}${request.roster.includes([person], request.person) ? '' : ' (from someone else)'}`,
  );
  const next = page < pages ? `\`/memory me ${page + 1}\` shows more, ` : '';
  const heading = `What the agents remember from you or about you${pages > 1 ? `, page ${page} of ${pages}` : ''}.`;
  return `${heading}\n${lines.join('\n')}\n\n${next}\`/memory forget ID\` deletes one, and \`/memory forget me\` all of them.`;
}

export const memoryCommand: Command<{ config: Current<Config>; audit: Audit }> = {
  name: 'memory',
  usage: '[WORDS | me | forget ID | forget all | forget me]',
  summary: 'what the agent remembers here or about you, or make it forget',
  needsAudience: true,
  async run(request, text) {
    const agent = requireAgent(request.agentRoute);
    const vault = await Vault.open(request.tx.db, agent, request.origin);
    const [word, rest] = firstWord(text);
    if (word === 'forget') return forget(request, vault, rest);
    const [isOwn, page = '1'] = /^(?:about )?me(?: ([1-9]\d{0,5}))?$/i.exec(text.trim()) ?? [];
    if (isOwn) return showOwn(request, vault, Number(page));
    const query = ['list', 'search'].includes(word) ? rest : text;
    if (query) return listed(await vault.search(query, MAX_LISTED)) || 'No memory here fits those words.';

    const count = await vault.count();
    const off = memoryModeOf(request.config.current, agent) ? '' : ' Its memory is off (`memoryEnabled`).';
    if (count === 0) return `${code(agent.name)} remembers nothing here.${off}`;
    const heading = `What ${code(agent.name)} remembers here${count > MAX_LISTED ? `, the newest ${MAX_LISTED} of ${count}` : ''}.${off}`;
    return `${heading}\n${listed(await vault.newest(MAX_LISTED))}\n\n\`/memory WORDS\` searches, \`/memory me\` shows what is about you, and \`/memory forget ID\` deletes one.`;
  },
};

export const contextCommand: Command<{ masker: Masker }> = {
  name: 'context',
  usage: '[TEXT | clear]',
  summary: 'what every agent should know about you in your DMs',
  async run({ tx, masker, origin, person }, text) {
    if (text.length > MAX_CONTEXT)
      throw new UserError('That is longer than the limit of 4,000 characters. Shorten it.');
    if (text) {
      const clears = text.toLowerCase() === 'clear';
      await setPreference(tx.db, person, 'context', clears ? undefined : masker.mask(text));
      return clears ? 'Cleared.' : 'Saved. Agents see it in your DMs, and nowhere else.';
    }
    if (!isPrivate(origin)) return 'Ask me in a DM to see yours.';
    const current = await loadPreference(tx.db, person, 'context');
    return current
      ? codeBlock(current)
      : 'You have none. Set it like this: `/context I run the payments service, and like short answers.`';
  },
};
