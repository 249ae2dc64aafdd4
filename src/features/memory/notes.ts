/** An agent's context notes: a text file that people edit directly, and the agent with `update_memory`. */
import { existsSync } from 'node:fs';
import { z } from 'zod';
import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { readTextFile } from '../../config/source.ts';
import { notesFileOf } from '../../core/agents/agents.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { withHeading } from '../../core/sessions/system-prompt.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { defineTool } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';

const MAX_NOTES = 20_000;

const readIfPresent = (file: string): string => (existsSync(file) ? readTextFile(file) : '');

function readNotes(config: Config, agent: AgentConfig): string {
  try {
    const notes = readIfPresent(notesFileOf(config, agent)).trim();
    const rest =
      notes.length > MAX_NOTES ? '\n[Cut at 20,000 characters. Tell the team that the notes need shortening.]' : '';
    return clip(notes, MAX_NOTES) + rest;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return `[They can't be read. Tell the team: ${error.message}]`;
  }
}

export const notesSection =
  (masker: Masker): PromptSection =>
  ({ config, requestContext: { agent } }) =>
    agent.contextNotesEnabled
      ? withHeading('Your context notes, which you and the team keep:', masker.maskOwn(readNotes(config, agent)))
      : undefined;

interface Dependencies {
  config: Current<Config>;
  masker: Masker;
}

export const updateMemoryTool = defineTool({
  name: 'update_memory',
  description: 'Add to your context notes, or replace a passage of them. You see them in every conversation.',
  effect: 'write',
  dangerous: false,
  capability: 'memory',
  feature: 'notes',
  input: z.strictObject({
    text: z.string().max(MAX_NOTES),
    replaces: z
      .string()
      .min(1)
      .optional()
      .describe('The exact passage to replace. Without it, text is added at the end'),
  }),
  async run({ text, replaces }, _, { config, masker, run, requestContext: { agent } }: ToolCallContext<Dependencies>) {
    const { audience, sender } = run.origin;
    if (!agent.owner && (audience?.reach !== 'everyone' || sender.isExternal))
      throw new UserError(
        'The notes are read in every conversation, so they can be changed only from a public channel.',
      );
    // No await comes between the read and the write, so no edit by another run is lost.
    const file = notesFileOf(config.current, agent);
    const before = readIfPresent(file);
    if (replaces && before.split(replaces).length !== 2)
      throw new UserError('That passage must occur exactly once in the notes. Quote it as it stands there.');
    const addition = masker.mask(text);
    const after = replaces
      ? before.replace(replaces, () => addition)
      : `${before.trimEnd()}\n${addition.trimEnd()}\n`.trimStart();
    if (after.length > MAX_NOTES && after.length > before.length)
      throw new UserError('The notes would pass their limit of 20,000 characters. Shorten another passage first.');
    replaceFile(file, after);
    return 'The notes are updated.';
  },
});
