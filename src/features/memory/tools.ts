import { z } from 'zod';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { defineTool } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { plural } from '../../lib/text.ts';
import type { Store, Tx } from '../../store/store.ts';
import type { MeaningSearch } from './by-meaning.ts';
import { MAX_FACT, PLASTICITIES } from './modes.ts';
import { dropUnsavedOf } from './unsaved.ts';
import { describeMemories, type Memory, removeMemory, Vault } from './vault.ts';

const MAX_MEMORIES = 100_000;

const traits = { dangerous: false, capability: 'memory', feature: 'memory' } as const;

const vaultAt = (tx: Tx, { requestContext, run }: ToolCallContext) =>
  Vault.open(tx.db, requestContext.agent, run.origin);

/** A private conversation can read what was said in public, but must not erase it unseen. */
async function changeable(vault: Vault, id: number): Promise<Memory> {
  const memory = await vault.find(id);
  if (!memory) throw new UserError(`There is no memory ${id} here.`);
  if (memory.scope !== vault.scope)
    throw new UserError(`Memory ${id} was learnt elsewhere, and can be changed only there.`);
  return memory;
}

const rememberTool = defineTool({
  ...traits,
  name: 'remember',
  description:
    'Keep one fact in long-term memory. Write it so that it stands alone, with the names of the people that it is about.',
  effect: 'write',
  input: z.strictObject({
    text: z.string().trim().min(1).max(MAX_FACT),
    replaces: z.int().optional().describe('The id of a memory that it corrects'),
  }),
  async commit({ text, replaces }, tx, deps: ToolCallContext<{ masker: Masker }>) {
    const {
      run,
      masker,
      requestContext: { agent },
    } = deps;
    const vault = await vaultAt(tx, deps);
    const { writes } = PLASTICITIES[agent.plasticity];
    const earlier = await tx.db
      .selectFrom('calls')
      .select('id')
      .where('run', '=', run.id)
      .where('tool', '=', 'remember')
      .where('status', '=', 'succeeded')
      .execute();
    if (earlier.length >= writes)
      throw new UserError(
        `With plasticity "${agent.plasticity}", one message may add ${plural(writes, 'fact')} at most.`,
      );
    if (replaces !== undefined) await removeMemory(tx.db, await changeable(vault, replaces));
    else if ((await vault.count()) >= MAX_MEMORIES)
      throw new UserError('The memory is full, at 100,000 facts. Forget or replace one.');
    return `Remembered, as ${await vault.add(masker.mask(text), run.requester)}.`;
  },
});

const recallTool = defineTool({
  ...traits,
  name: 'recall',
  description: 'Search long-term memory by keywords, or by meaning where that is set up.',
  effect: 'read',
  input: z.strictObject({ query: z.string().min(1).max(1000) }),
  async run(
    { query },
    _,
    { store, meaningSearch, requestContext, run }: ToolCallContext<{ store: Store; meaningSearch: MeaningSearch }>,
  ) {
    const vault = await Vault.open(store.db, requestContext.agent, run.origin);
    const found = await vault.search(query, 10, await meaningSearch.rank(vault.readable, query));
    return describeMemories(found) || 'Nothing fits those words.';
  },
});

const forgetTool = defineTool({
  ...traits,
  name: 'forget',
  description: 'Delete one memory, by its id.',
  effect: 'write',
  input: z.strictObject({ id: z.int() }),
  async commit({ id }, tx, deps) {
    const vault = await vaultAt(tx, deps);
    const memory = await changeable(vault, id);
    await removeMemory(tx.db, memory);
    await dropUnsavedOf(tx.db, [memory.person]);
    return 'Forgotten.';
  },
});

export const MEMORY_TOOLS = [rememberTool, recallTool, forgetTool];
