/** Changing the policy. Each route is one action of `editSchema`, which the preview takes too. */
import { z } from 'zod';
import { fail } from '../../../contracts/wire/errors.ts';
import {
  changeSchema,
  EDITS,
  editSchema,
  previewSchema,
  ruleSchema,
  type WireEdit,
} from '../../../contracts/wire/policy.ts';
import { applyChange, type Change, loadChanges } from '../../../core/policy/changes.ts';
import { isGrantable } from '../../../core/tools/tool.ts';
import { exportConfig, exportRules } from '../../../features/policy/export.ts';
import { changesNothing, channelKeyOf, planChange } from '../../../features/policy/plan.ts';
import { previewChange } from '../../../features/policy/preview.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { ADMINS, route } from '../../http/route.ts';
import { changeView, ruleViews } from '../policy-views.ts';

const located = async (engine: Engine, edit: WireEdit): Promise<WireEdit> =>
  edit.action === 'level' ? { ...edit, channel: await channelKeyOf(engine, edit) } : edit;

export async function saveEdit(engine: Engine, { person }: Caller, given: WireEdit): Promise<Change> {
  const edit = await located(engine, given);
  return engine.store.transaction(async (tx) => {
    const change = await planChange(engine, tx.db, edit, person);
    if (!changesNothing(change)) await applyChange(tx, engine, change, person);
    return change;
  });
}

async function saveRule(engine: Engine, caller: Caller, edit: WireEdit) {
  const change = await saveEdit(engine, caller, edit);
  const saved = ruleViews(engine).find(({ id, stored }) => stored && change.kind === 'rule' && id === change.id);
  return saved ?? fail('conflict', 'The rule was saved, and someone removed it at once.');
}

export const POLICY_CHANGE_ROUTES = [
  route({
    method: 'POST',
    path: '/api/rules',
    summary: 'Add a rule, given as an object or as YAML',
    roles: ADMINS,
    body: EDITS.add,
    answer: ruleSchema,
    status: 201,
    handle: ({ caller, body }, engine) => saveRule(engine, caller, { action: 'add', ...body }),
  }),
  route({
    method: 'PUT',
    path: '/api/rules/:id',
    summary: 'Replace a stored rule. With version, only if nobody has changed it since',
    roles: ADMINS,
    body: EDITS.edit,
    answer: ruleSchema,
    handle: ({ caller, body, param }, engine) => saveRule(engine, caller, { action: 'edit', id: param('id'), ...body }),
  }),
  route({
    method: 'POST',
    path: '/api/rules/:id/expire',
    summary: 'End a stored rule now, and keep it in the list',
    roles: ADMINS,
    body: EDITS.end,
    answer: ruleSchema,
    handle: ({ caller, body, param }, engine) =>
      saveRule(engine, caller, { action: 'expire', id: param('id'), ...body }),
  }),
  route({
    method: 'DELETE',
    path: '/api/rules/:id',
    summary: 'Remove a rule that was made in the console or from a card',
    roles: ADMINS,
    query: z.object(EDITS.end.shape),
    answer: z.object({ id: z.string() }),
    async handle({ caller, query, param }, engine) {
      await saveEdit(engine, caller, { action: 'remove', id: param('id'), ...query });
      return { id: param('id') };
    },
  }),
  route({
    method: 'PUT',
    path: '/api/policy/channel-level',
    summary: "Set a channel's level. It raises none that the config sets, and null removes it",
    roles: ADMINS,
    body: EDITS.level,
    answer: z.object({ channel: z.string(), level: EDITS.level.shape.level }),
    async handle({ caller, body }, engine) {
      const change = await saveEdit(engine, caller, { action: 'level', ...body });
      return { channel: change.kind === 'level' ? change.channel : body.channel, level: body.level };
    },
  }),
  route({
    method: 'POST',
    path: '/api/policy/preview',
    summary: 'Which of the latest recorded calls a change would decide differently. Nothing is saved',
    roles: ADMINS,
    body: editSchema,
    answer: previewSchema,
    handle: async ({ caller, body }, engine) =>
      previewChange(engine, await planChange(engine, engine.store.db, await located(engine, body), caller.person)),
  }),
  route({
    method: 'GET',
    path: '/api/policy/changes',
    summary: 'The changes to stored rules and levels, the newest first',
    roles: ADMINS,
    query: z.object({
      limit: z.coerce.number().int().min(1).max(200).default(20),
      from: z.coerce.number().int().min(1).optional(),
    }),
    answer: z.object({ changes: z.array(changeSchema), next: z.int().nullable() }),
    async handle({ query }, engine) {
      await engine.overrides.refresh(engine.store.db);
      const { changes, next = null } = await loadChanges(engine.store.db, query.limit, query.from);
      return { changes: changes.map((change) => changeView(engine, change)), next };
    },
  }),
  route({
    method: 'POST',
    path: '/api/policy/changes/:seq/undo',
    summary: 'Put back what a change replaced, unless that has been changed again since',
    roles: ADMINS,
    answer: z.object({ undone: z.int() }),
    async handle({ caller, param }, engine) {
      const seq = /^\d{1,15}$/.test(param('seq'))
        ? Number(param('seq'))
        : fail('not_found', 'There is no such change.');
      await saveEdit(engine, caller, { action: 'undo', seq });
      return { undone: seq };
    },
  }),
  route({
    method: 'GET',
    path: '/api/policy/export',
    summary: 'As YAML: the stored rules as a rule file, or with the levels as keys of the config',
    roles: ADMINS,
    query: z.object({ as: z.enum(['rules', 'config']).default('rules') }),
    async handle({ query, c }, engine) {
      const { config, store, overrides, evaluator } = engine;
      await overrides.refresh(store.db);
      const text =
        query.as === 'rules'
          ? exportRules(config.current)
          : await exportConfig(engine, evaluator.tools().filter(isGrantable));
      return c.body(text, 200, {
        'content-type': 'application/yaml; charset=utf-8',
        'content-disposition': `attachment; filename="${query.as === 'rules' ? 'rules' : 'policy'}.yaml"`,
      });
    },
  }),
];
