import { z } from 'zod';
import type { Outbox } from '../../../core/delivery/outbox.ts';
import { defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import { showRequest } from './content.ts';
import { allRequests, makeCurrent, updateRequest } from './requests.ts';

/** Every message of a plugin is a call of this, so that rules, hooks and the trail apply to it as to any other. */
export const pluginPostTool = defineTool({
  // No tool of a plugin or a connection can have a dot in its name.
  name: 'plugin.post',
  description: "Post or edit a plugin's message, and start the work that it announces.",
  effect: 'write',
  dangerous: false,
  capability: 'plugin.post',
  internal: true,
  fixed: true,
  input: z.strictObject({
    markdown: z.string().optional(),
    title: z.string().optional(),
    text: z.string().optional(),
    fields: z.record(z.string(), z.string()).optional(),
    tone: z.enum(['neutral', 'good', 'bad']).optional(),
    buttons: z.array(z.string()).optional(),
    starts: z.string().optional(),
  }),
  async commit(message, tx, deps: ToolCallContext<{ outbox: Outbox; masker: Masker }>) {
    const { run } = deps;
    const row = await allRequests(tx.db).where('gate_run', '=', run.id).executeTakeFirst();
    if (row?.status !== 'checking' || row.asked === 'cancel')
      throw new UserError('Its plugin no longer asks for this.');
    // A rule may have redacted some of it.
    const request = toJson({ ...fromJson(row.request), message });
    await updateRequest(tx.db, row, { status: 'posted', request });
    if (!(await makeCurrent(tx.db, row))) return 'A later edit has replaced it.';
    await showRequest(tx, deps, { ...row, request }, run.origin);
    return 'Posted.';
  },
});
