import { memoryModeOf } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { requireAgent } from '../../core/agents/route.ts';
import { loadPreference, MAX_CONTEXT, setPreference } from '../../core/people/preferences.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code, codeBlock } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { type Memory, Vault } from '../memory/vault.ts';
import { type Command, type CommandRequest, firstWord, isPrivate } from './command.ts';

const MAX_LISTED = 25;

const listed = (memories: Memory[]): string =>
  memories.map(({ id, text }) => `- ${id}: ${code(clip(text, 300))}`).join('\n');

async function forget(
  { tx, audit, roster, person, origin }: CommandRequest<{ audit: Audit }>,
  vault: Vault,
  which: string,
): Promise<string> {
  const isOwn = (memory: Memory) => roster.includes([memory.person], person);
  const isAll = which.toLowerCase() === 'all';
  if (!isAll && !/^\d{1,15}$/.test(which))
    throw new UserError('Write `/memory forget ID`, or `/memory forget all` for all that you told it here.');
  const found = isAll
    ? await vault.newest(await vault.count())
    : [await vault.find(Number(which))].flatMap((memory) => memory ?? []);
  const memories = isAll ? found.filter((memory) => memory.scope === vault.scope && isOwn(memory)) : found;
  if (!isAll && !memories[0]) throw new UserError(`There is no memory ${which} here. \`/memory\` lists them.`);
  if (!memories.every(isOwn) && !roster.isAdmin(person))
    throw new UserError('Only the person that it was learnt from, or an admin, can do that.');
  for (const memory of memories) await vault.remove(memory);
  await audit.record(tx, 'memory.forgotten', person, {
    memories: memories.map(({ id }) => id),
    channel: origin.room.id,
  });
  return `Forgot ${memories.length === 1 ? '1 memory' : `${memories.length} memories`}. A conversation that has seen one keeps it until \`/new\`.`;
}

export const memoryCommand: Command<{ config: Current<Config>; audit: Audit }> = {
  name: 'memory',
  usage: '[WORDS | forget ID | forget all]',
  summary: 'what the agent remembers here, or make it forget',
  needsAudience: true,
  async run(request, text) {
    const agent = requireAgent(request.agentRoute);
    const vault = await Vault.open(request.tx.db, agent, request.origin);
    const [word, rest] = firstWord(text);
    if (word === 'forget') return forget(request, vault, rest);
    const query = ['list', 'search'].includes(word) ? rest : text;
    if (query) return listed(await vault.search(query, MAX_LISTED)) || 'No memory here fits those words.';

    const count = await vault.count();
    const off = memoryModeOf(request.config.current, agent) ? '' : ' Its memory is off (`memoryEnabled`).';
    if (count === 0) return `${code(agent.name)} remembers nothing here.${off}`;
    const heading = `What ${code(agent.name)} remembers here${count > MAX_LISTED ? `, the newest ${MAX_LISTED} of ${count}` : ''}.${off}`;
    return `${heading}\n${listed(await vault.newest(MAX_LISTED))}\n\n\`/memory WORDS\` searches, and \`/memory forget ID\` deletes one.`;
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
