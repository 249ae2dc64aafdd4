/** `api.runtime`. It only stores rows, and the server's jobs do what they ask for. */

import { personOfPlugin } from '../../../contracts/people.ts';
import type { Message, PluginRuntime, RequestHandle, RequestInfo } from '../../../contracts/plugin/runtime.ts';
import { isOver } from '../../../core/runs/types.ts';
import { UserError } from '../../../lib/errors.ts';
import { sha256 } from '../../../lib/ids.ts';
import { clip } from '../../../lib/text.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import { PLUGIN_REQUESTS } from '../../../store/locks.ts';
import type { PluginWork } from '../../../store/shapes/plugin.ts';
import type { Db } from '../../../store/store.ts';
import { findOwn, type PluginHost, type Registry } from '../registry.ts';
import { checkInput, screenValue, toAgentRun, toMessage, toWorkflowRun } from './input.ts';
import {
  addRequest,
  allRequests,
  countUnderway,
  findRequest,
  notesOf,
  type RequestRow,
  updateRequest,
} from './requests.ts';
import { createState } from './state.ts';
import { NO_WORK_IN_DM, readTarget, targetOf } from './targets.ts';

const MAX_UNDERWAY = 1000;
const MAX_SIGNALS = 100;

type Given = Message & { key?: string; to?: string; under?: string; agent?: string };

interface Extras {
  edits?: string;
  starts?: string;
  work?(host: PluginHost): PluginWork;
}

export function createRuntime(registry: Registry, plugin: string, connect: () => Promise<PluginHost>): PluginRuntime {
  const actor = personOfPlugin(plugin);

  async function findOwnRequest(db: Db, id: string): Promise<RequestRow | undefined> {
    const row = await findRequest(db, String(id));
    return row?.plugin === plugin ? row : undefined;
  }

  async function loadOwnRequest(db: Db, id: string): Promise<RequestRow> {
    const row = await findOwnRequest(db, id);
    if (row) return row;
    throw new UserError(`Plugin ${plugin} has no request "${clip(String(id), 40)}". One is kept for 30 days.`);
  }

  function requireRegistered(kind: 'button' | 'flow', name: string): void {
    if (!findOwn<{ name: string }>(registry[`${kind}s`], plugin, name))
      throw new UserError(`Plugin ${plugin} has no ${kind} "${name}". Register it with api.${kind}.`);
  }

  async function submit(given: Given, { edits, starts, work: prepare }: Extras = {}): Promise<RequestHandle> {
    const host = await connect();
    for (const { name } of given.card?.buttons ?? []) requireRegistered('button', name);
    const { message, buttons } = toMessage(host, given);
    const work = prepare && { ...prepare(host), agent: given.agent };
    const key = given.key === undefined ? null : sha256(given.key);

    return host.store.transactionFor(PLUGIN_REQUESTS, async (tx) => {
      const known =
        key && (await allRequests(tx.db).where('plugin', '=', plugin).where('key', '=', key).executeTakeFirst());
      if (known) return { id: known.uid, isNew: false };
      if (((await countUnderway(tx.db)).get(plugin) ?? 0) >= MAX_UNDERWAY)
        throw new UserError(
          `Plugin ${plugin} has 1,000 requests waiting. Try again later, or raise its limit in the config.`,
        );

      const earlier = given.to === undefined ? await loadOwnRequest(tx.db, given.under ?? edits ?? '') : undefined;
      const place = earlier ? fromJson(earlier.request).place : readTarget(host.config.current, given.to ?? '');
      if (work && place.conversation.kind === 'direct') throw new UserError(NO_WORK_IN_DM);
      const under = earlier && (given.under ? earlier.message : fromJson(earlier.request).under);
      const request = { place, under, message: { ...message, starts }, buttons, work };
      const edited = given.under ? undefined : earlier?.message;
      const id = await addRequest(tx.db, plugin, key, request, edited);
      await host.audit.record(tx, 'plugin.requested', actor, {
        request: id,
        key: given.key,
        target: targetOf(place),
        under,
        edits: edited,
        starts,
      });
      return { id, isNew: true };
    });
  }

  return {
    state: createState(plugin, connect),
    async post(request) {
      checkInput('post', request);
      return submit(request);
    },
    async edit(id, request) {
      checkInput('edit', request);
      return submit(request, { edits: id });
    },
    async startRun(request) {
      checkInput(request && 'workflow' in request ? 'startRun with a workflow' : 'startRun', request);
      return 'workflow' in request
        ? submit(request, { starts: `workflow ${request.workflow}`, work: (host) => toWorkflowRun(host, request) })
        : submit(request, { starts: 'a run of the agent', work: (host) => toAgentRun(host, plugin, request) });
    },
    async startFlow(request) {
      checkInput('startFlow', request);
      const { flow: name } = request;
      requireRegistered('flow', name);
      return submit(request, {
        starts: `flow ${name}`,
        work(host) {
          const { value: input, kinds } = screenValue(host, request.input);
          return { kind: 'flow', name, input, kinds };
        },
      });
    },
    async signal(id, name, given) {
      checkInput('signal', { name, value: given });
      const host = await connect();
      const { value, kinds } = screenValue(host, given);
      return host.store.transactionFor(PLUGIN_REQUESTS, async (tx) => {
        const row = await loadOwnRequest(tx.db, id);
        if (fromJson(row.request).work?.kind !== 'flow')
          throw new UserError(`Request ${id} is no flow. Give the id that startFlow returned.`);
        const notes = notesOf(row);
        const { status } = await describe(tx.db, row);
        if (['done', 'failed', 'cancelled'].includes(status) || notes.signals.some(([known]) => known === name))
          return false;
        if (notes.signals.length >= MAX_SIGNALS)
          throw new UserError('A flow takes 100 signals at most. Split the work.');
        notes.signals.push([name, value]);
        notes.kinds = [...new Set([...notes.kinds, ...kinds])];
        await updateRequest(tx.db, row, { notes: toJson(notes), asked: row.asked ?? 'wake' });
        await host.audit.record(tx, 'plugin.signalled', actor, { request: id, name, value });
        return true;
      });
    },
    async cancel(id) {
      const { store, audit } = await connect();
      await store.transactionFor(PLUGIN_REQUESTS, async (tx) => {
        await updateRequest(tx.db, await loadOwnRequest(tx.db, id), { asked: 'cancel' });
        await audit.record(tx, 'plugin.cancelled', actor, { request: id });
      });
    },
    async get(id) {
      const { db } = (await connect()).store;
      const row = await findOwnRequest(db, id);
      return row && describe(db, row);
    },
  };
}

async function describe(db: Db, { uid: id, status, problem, run }: RequestRow): Promise<RequestInfo> {
  if (status === 'failed' || status === 'cancelled') return { id, status, result: problem ?? undefined };
  if (status !== 'shown') return { id, status: 'queued' };
  const work = await db
    .selectFrom('runs')
    .leftJoin('flows', 'flows.run', 'runs.id')
    .select(['runs.id', 'runs.status', 'runs.result', 'flows.id as flowId', 'flows.result as flowResult'])
    .where('runs.id', '=', run ?? 0)
    .executeTakeFirst();
  if (!work) return { id, status: 'done' };
  return {
    id,
    status: work.status === 'stopped' ? 'cancelled' : work.status,
    result: isOver(work.status) ? (work.flowResult ?? work.result ?? undefined) : undefined,
    run: work.id,
    flowId: work.flowId ?? undefined,
  };
}
