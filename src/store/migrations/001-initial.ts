import { createTable } from '../columns.ts';
import type { Db } from '../store.ts';

export async function initial(db: Db): Promise<void> {
  await createTable(
    db,
    'inbox',
    { key: 'text', sender: 'text', disposition: 'text', session: 'text?', received_at: 'bigint' },
    { primary: ['key'], indexes: [['sender', 'received_at'], ['received_at']] },
  );
  await createTable(
    db,
    'people',
    { person: 'text', account: 'text', name: 'text', admin: 'integer', paired_at: 'bigint' },
    { primary: ['person', 'account'], indexes: [['admin']] },
  );
  await createTable(
    db,
    'pairings',
    { code: 'text', account: 'text', person: 'text', name: 'text', conversation: 'text', expires_at: 'bigint' },
    { primary: ['code'] },
  );
  await createTable(
    db,
    'sign_ins',
    { token_hash: 'text', kind: 'text', person: 'text', expires_at: 'bigint' },
    { primary: ['token_hash'] },
  );
  await createTable(
    db,
    'sessions',
    {
      key: 'text',
      account: 'text',
      channel: 'text',
      model: 'text?',
      agent: 'text?',
      summary: 'text?',
      label: 'text?',
      needs_history: 'integer',
      transcript_after: 'bigint',
      happenings_after: 'bigint',
      created_at: 'bigint',
      person_wrote_at: 'bigint',
      taint: 'text',
    },
    { primary: ['key'], indexes: [['account', 'channel']] },
  );
  await createTable(
    db,
    'transcript',
    { id: 'serial', session: 'text', entry: 'text', created_at: 'bigint' },
    { indexes: [['session', 'id'], ['created_at']] },
  );
  await createTable(
    db,
    'runs',
    {
      id: 'serial',
      uid: 'text',
      session: 'text',
      root: 'text',
      parent_call: 'bigint?',
      parent_run: 'bigint?',
      task: 'text?',
      depth: 'integer',
      result: 'text?',
      deadline: 'bigint?',
      ended_at: 'bigint?',
      kind: 'text',
      status: 'text',
      agent: 'text',
      requester: 'text',
      origin: 'text',
      input: 'text',
      steps: 'integer',
      retried: 'integer',
      reactions: 'text?',
      created_at: 'bigint',
    },
    {
      unique: [['uid']],
      indexes: [
        ['session', 'status'],
        ['status'],
        ['reactions', 'status'],
        ['requester', 'id'],
        ['root', 'status'],
        ['root', 'id'],
        ['parent_call'],
        ['parent_run'],
        ['deadline'],
        ['ended_at'],
      ],
    },
  );
  await createTable(
    db,
    'calls',
    {
      id: 'serial',
      run: 'bigint',
      session: 'text',
      root: 'text',
      source: 'text',
      model_call_id: 'text',
      tool: 'text',
      args: 'text',
      hash: 'text?',
      status: 'text',
      result: 'text?',
      told: 'text',
      held: 'integer?',
      edit: 'text?',
      settled_at: 'bigint?',
    },
    { indexes: [['run'], ['session', 'told'], ['root', 'hash'], ['held'], ['status']] },
  );
  await createTable(
    db,
    'approvals',
    {
      id: 'text',
      call: 'bigint',
      run: 'bigint',
      session: 'text',
      requester: 'text',
      hash: 'text',
      request: 'text',
      status: 'text',
      created_at: 'bigint',
      expires_at: 'bigint',
      due_at: 'bigint?',
      settled_at: 'bigint?',
    },
    { primary: ['id'], indexes: [['call'], ['run'], ['due_at'], ['status', 'created_at']] },
  );
  await createTable(
    db,
    'votes',
    { approval: 'text', person: 'text', name: 'text', choice: 'text', reason: 'text?', created_at: 'bigint' },
    { primary: ['approval', 'person'] },
  );
  await createTable(
    db,
    'grants',
    {
      id: 'text',
      session: 'text',
      requester: 'text',
      scope: 'text',
      covers: 'text',
      granted_by: 'text',
      expires_at: 'bigint',
    },
    { primary: ['id'], indexes: [['session', 'requester'], ['expires_at']] },
  );
  await createTable(
    db,
    'outbox',
    {
      id: 'serial',
      key: 'text',
      subject: 'text',
      lane: 'text',
      account: 'text',
      destination: 'text',
      content: 'text',
      revision: 'integer',
      status: 'text',
      parts: 'text',
      created_at: 'bigint',
    },
    { unique: [['key']], indexes: [['status', 'lane'], ['subject']] },
  );
  await createTable(
    db,
    'channel_state',
    { account: 'text', key: 'text', value: 'text' },
    { primary: ['account', 'key'] },
  );
  await createTable(
    db,
    'happenings',
    { id: 'serial', account: 'text', channel: 'text', session: 'text?', text: 'text', at: 'bigint' },
    { indexes: [['account', 'channel', 'id'], ['at']] },
  );
  await createTable(
    db,
    'media',
    {
      id: 'serial',
      session: 'text',
      name: 'text',
      media_type: 'text',
      size: 'bigint',
      base64: 'text',
      created_at: 'bigint',
    },
    { indexes: [['session']] },
  );
  await createTable(
    db,
    'channel_moves',
    { id: 'serial', account: 'text', former: 'text', current: 'text', keeps_messages: 'integer' },
    { unique: [['account', 'former']] },
  );
  await createAgentTables(db);
  await createFlowTables(db);
  await createApiTables(db);
  await createTable(db, 'replicas', { id: 'serial', key_check: 'text', seen_at: 'bigint' });
  await createTable(db, 'leases', { key: 'text', replica: 'bigint' }, { primary: ['key'] });
  await createTable(db, 'settings', { key: 'text', value: 'text' }, { primary: ['key'] });
  await createTable(db, 'connection_tools', { connection: 'text', tools: 'text' }, { primary: ['connection'] });
  await createTable(db, 'platform_groups', { entry: 'text', members: 'text' }, { primary: ['entry'] });
  await createTable(
    db,
    'rule_usage',
    { rule: 'text', counter: 'text', expires_at: 'bigint?' },
    { indexes: [['rule', 'counter'], ['expires_at']] },
  );
  await createTable(
    db,
    'audit_log',
    { seq: 'integer', at: 'bigint', type: 'text', actor: 'text', data: 'text', hmac: 'text' },
    { primary: ['seq'] },
  );
}

async function createAgentTables(db: Db): Promise<void> {
  await createTable(db, 'preferences', { person: 'text', key: 'text', value: 'text' }, { primary: ['person', 'key'] });
  await createTable(
    db,
    'memories',
    {
      id: 'serial',
      vault: 'text',
      scope: 'text',
      text: 'text',
      words: 'integer',
      person: 'text',
      created_at: 'bigint',
    },
    { indexes: [['vault', 'scope', 'id']] },
  );
  await createTable(
    db,
    'memory_words',
    { vault: 'text', scope: 'text', word: 'text', memory: 'bigint' },
    { primary: ['vault', 'scope', 'word', 'memory'], indexes: [['memory']] },
  );
  await createTable(
    db,
    'schedules',
    {
      id: 'text',
      session: 'text',
      requester: 'text',
      agent: 'text',
      origin: 'text',
      job: 'text',
      cron: 'text?',
      time_zone: 'text',
      next_at: 'bigint',
      last_run: 'bigint?',
    },
    { primary: ['id'], indexes: [['next_at'], ['requester'], ['session']] },
  );
  await createTable(
    db,
    'usage',
    {
      day: 'text',
      agent: 'text',
      person: 'text',
      channel: 'text',
      model: 'text',
      requests: 'bigint',
      input: 'bigint',
      cached: 'bigint',
      output: 'bigint',
      images: 'bigint',
      nano_usd: 'bigint',
      unpriced: 'bigint',
    },
    { primary: ['day', 'agent', 'person', 'channel', 'model'] },
  );
  await createTable(db, 'budget_raises', { key: 'text', amount: 'text', expires_at: 'bigint' }, { primary: ['key'] });
}

async function createFlowTables(db: Db): Promise<void> {
  await createTable(
    db,
    'flows',
    {
      id: 'text',
      run: 'bigint',
      session: 'text',
      name: 'text',
      status: 'text',
      plan: 'text?',
      step: 'text?',
      waits_on: 'text?',
      progress: 'text',
      outputs: 'text',
      result: 'text?',
      wake_at: 'bigint?',
      created_at: 'bigint',
    },
    { primary: ['id'], unique: [['run']], indexes: [['session', 'status'], ['wake_at']] },
  );
  await createTable(
    db,
    'resume_tokens',
    { hash: 'text', run: 'bigint', call: 'bigint', expires_at: 'bigint' },
    { primary: ['hash'] },
  );
}

async function createApiTables(db: Db): Promise<void> {
  await createTable(
    db,
    'tokens',
    { name: 'text', hash: 'text', role: 'text', agent: 'text?', person: 'text?', created_at: 'bigint' },
    { primary: ['name'], unique: [['hash']] },
  );
  await createTable(
    db,
    'users',
    { person: 'text', name: 'text', email: 'text?', role: 'text', created_at: 'bigint' },
    { primary: ['person'] },
  );
  await createTable(
    db,
    'invites',
    {
      id: 'text',
      token_hash: 'text',
      role: 'text',
      email: 'text?',
      person: 'text?',
      created_by: 'text',
      created_at: 'bigint',
      expires_at: 'bigint',
      claimed_at: 'bigint?',
    },
    { primary: ['id'], unique: [['token_hash']] },
  );
  await createTable(
    db,
    'overrides',
    { kind: 'text', name: 'text', value: 'text', changed_by: 'text', changed_at: 'bigint' },
    { primary: ['kind', 'name'] },
  );
  await createTable(
    db,
    'agent_origins',
    { agent: 'text', template: 'text?', created_at: 'bigint' },
    { primary: ['agent'] },
  );
  await createTable(
    db,
    'events',
    {
      seq: 'serial',
      id: 'text?',
      type: 'text',
      person: 'text',
      viewers: 'text?',
      agent: 'text?',
      run: 'text?',
      topic: 'text?',
      payload: 'text',
      at: 'bigint',
      received_at: 'bigint',
    },
    { unique: [['person', 'id']], indexes: [['run', 'seq']] },
  );
  await createTable(
    db,
    'idempotency',
    { key: 'text', request: 'text', status: 'integer?', body: 'text?', expires_at: 'bigint' },
    { primary: ['key'] },
  );
}
