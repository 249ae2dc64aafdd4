/** Loaded only when traces are wanted. It hears of what is committed, and no run ever waits for it. */
import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { ModelObserver, Models } from '../../core/models/models.ts';
import { isOver, parseRun, type Run, type RunChange } from '../../core/runs/types.ts';
import { chooseModel, resolveChain } from '../../core/sessions/choice.ts';
import { findSession } from '../../core/sessions/sessions.ts';
import { waitAtMost } from '../../lib/abort.ts';
import type { Current } from '../../lib/current.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Store } from '../../store/store.ts';
import { decodeStop } from '../../store/stored-codes.ts';
import { CallSpans, concernsCall, waitSpan } from './call-spans.ts';
import { Content } from './content.ts';
import { type ExportOptions, openExporter } from './exporter.ts';
import { describeModelCall, type Outcome, providerNameOf } from './model-spans.ts';
import { Places } from './places.ts';
import { leafOf, type Span } from './span.ts';

/** While the database is away, so many things wait to be described. More are dropped. */
const MAX_WAITING = 2000;
const CLOSE_WITHIN_MS = 2000;

interface Dependencies extends ExportOptions {
  config: Current<Config>;
  store: Store;
  audit: Audit;
  agents: Agents;
  models: Models;
}

export class Tracing {
  private readonly exporter;
  private readonly places: Places;
  private readonly content?: Content;
  private queue = Promise.resolve();
  private waiting = 0;

  constructor(private readonly deps: Dependencies) {
    const { store, audit, models, masker, settings } = deps;
    this.exporter = openExporter(deps);
    this.places = new Places(store.db);
    this.content = settings.content ? new Content(masker) : undefined;
    const calls = new CallSpans(store.db, this.places, this.content);
    audit.subscribe((entry) => {
      const at = store.db.now();
      if (concernsCall(entry)) this.later(() => calls.of(entry, at));
    });
    models.observer = this.modelCalled;
  }

  runChanged({ id, status }: RunChange): void {
    if (isOver(status)) this.later(() => this.ofRun(id));
  }

  async close(): Promise<void> {
    await waitAtMost(CLOSE_WITHIN_MS, this.queue.then(this.exporter.close));
  }

  /** One at a time, so that tracing never has more than one of the database's connections. */
  private later(describe: () => Promise<Span[]>): void {
    if (this.waiting >= MAX_WAITING) return;
    this.waiting++;
    this.queue = this.queue
      .then(async () => {
        for (const span of await describe()) this.exporter.send(span);
      })
      .catch((error) => this.deps.log.debug({ error: messageOf(error) }, 'A span was dropped'))
      .finally(() => this.waiting--);
  }

  private readonly modelCalled: ModelObserver = (model, request, answering) => {
    const { db } = this.deps.store;
    const start = db.now();
    const finish = (outcome: Outcome) => {
      const [end, { run }] = [db.now(), request];
      this.later(async () => {
        const place = run && (await this.places.of(run.id));
        const described = describeModelCall(model, request, outcome, this.content);
        described.attributes['gen_ai.conversation.id'] = place?.conversation;
        const since = 'answer' in outcome && run?.limited_since;
        const waited = place && since ? [waitSpan(place, 'rate-limit', since, start)] : [];
        return [...waited, { ...leafOf(place), ...described, start, end }];
      });
    };
    answering.then(
      (answer) => finish({ answer }),
      (error) => finish({ error }),
    );
  };

  private async ofRun(id: number): Promise<Span[]> {
    const { db } = this.deps.store;
    const row = await db.selectFrom('runs').selectAll().where('id', '=', id).executeTakeFirst();
    const place = await this.places.of(id);
    if (!row || !place) return [];
    const run = parseRun(row);
    const { name, attributes } = await this.nameRun(run);
    const status = run.status === 'stopped' ? decodeStop(run.result) : run.status;
    const { traceId, spanId, parentId, link } = place;
    return [
      {
        ...{ traceId, spanId, parentId, link, name },
        start: run.created_at,
        end: run.ended_at ?? db.now(),
        error: status === 'failed' || status === 'timed_out' ? status : undefined,
        attributes: {
          ...attributes,
          'gen_ai.agent.name': run.agent,
          'gen_ai.conversation.id': run.root,
          'user.id': run.requester,
          'countersign.run.id': run.uid,
          'countersign.run.status': status,
          'countersign.account': run.origin.account,
        },
      },
    ];
  }

  private async nameRun({ id, kind, agent: name, origin, session }: Run): Promise<Pick<Span, 'name' | 'attributes'>> {
    const { config, store, agents, models } = this.deps;
    if (kind === 'flow') {
      const flow = await store.db.selectFrom('flows').select('name').where('run', '=', id).executeTakeFirst();
      const attributes = { 'gen_ai.operation.name': 'invoke_workflow', 'gen_ai.workflow.name': flow?.name };
      return { name: `invoke_workflow ${flow?.name ?? ''}`.trim(), attributes };
    }
    // These make one call, which a person, a program or a flow has chosen. No model has a part in that.
    if (kind !== 'chat') return { name: `run ${kind}`, attributes: {} };
    const [agent, override] = [agents.find(name), (await findSession(store.db, session))?.model];
    const choice = agent && chooseModel({ config, models, agent, origin, override });
    const chain = choice && resolveChain({ config, models, agent }, choice);
    const known = Array.isArray(chain) ? chain[0] : undefined;
    return {
      name: `invoke_agent ${name}`,
      attributes: {
        'gen_ai.operation.name': 'invoke_agent',
        'gen_ai.provider.name': known && providerNameOf(known.provider),
        'gen_ai.request.model': known?.id,
      },
    };
  }
}
