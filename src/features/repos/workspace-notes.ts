import { basename } from 'node:path';
import { openCheckouts } from '../../core/checkouts/checkouts.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { toolContext } from '../../core/tools/context.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { messageOf } from '../../lib/errors.ts';
import { entriesIn } from '../../lib/file-collection.ts';
import { redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { Boundary } from '../tools/boundary.ts';
import { readText } from '../tools/files/text.ts';
import { clipNotes, describeNotes, notesFilesAmong } from './notes.ts';

/** The workspace's AGENTS.md. It is read as a file tool would read it, so a link leads nowhere that the agent may not go. */
export const workspaceNotesSection =
  (masker: Masker): PromptSection =>
  async ({ db, config, requestContext: { agent }, session }) => {
    const [file] = notesFilesAmong(entriesIn(agent.workspace, /\.md$/i).map((path) => basename(path)));
    // A checkout has notes of its own, and its tools can't reach the workspace.
    if (!file || (await openCheckouts(db, config, agent, session)).length > 0) return undefined;
    const boundary = await Boundary.of(toolContext(config, agent, NEVER_ABORTED));
    const text = await readText(file, boundary).catch(
      (error) => `[It can't be read. Tell the team: ${messageOf(error)}]`,
    );
    const notes = clipNotes(redact(masker.maskOwn(text.trim()), config.gate.hideInOutput), file);
    return notes ? describeNotes(`The notes in ${file}`, 'your workspace', notes) : undefined;
  };
