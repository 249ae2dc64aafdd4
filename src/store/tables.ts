import type { Generated, Selectable } from 'kysely';
import type { Effort } from '../config/providers.ts';
import type { Conversation, InboundFile } from '../contracts/channel/adapter.ts';
import type { Role } from '../contracts/people.ts';
import type { StandingGrant } from '../gate/types.ts';
import type { DataKind } from '../lib/secrets/detect.ts';
import type { Json } from './json.ts';
import type { ApprovalRequest, ApprovalStatus, Place, Provenance, VoteChoice } from './shapes/approval.ts';
import type { CheckoutStatus, Publication } from './shapes/checkout.ts';
import type { ListedTool, Listing } from './shapes/connection.ts';
import type { Content, Destination, StoredPart } from './shapes/delivery.ts';
import type { Elicitation } from './shapes/elicitation.ts';
import type { FlowPlan, FlowStatus } from './shapes/flow.ts';
import type { ConnectedAccountRow, ConnectRequestRow } from './shapes/oauth.ts';
import type { FlowNotes, PluginRequest, RequestStatus, StoredClick } from './shapes/plugin.ts';
import type { CallEdit, CallSource, CallStatus, Origin, Progress, RunStatus, Spent } from './shapes/run.ts';
import type { ScheduledWork } from './shapes/schedule.ts';
import type { OverrideKind, Preference } from './shapes/settings.ts';
import type { Repairs, TranscriptEntry } from './shapes/transcript.ts';
import type { Backlog, EventSummary, TriggerPlace } from './shapes/trigger.ts';

/** Times are milliseconds since 1970. Flags are 0 or 1. A person is `platform:id`. */
export interface Tables {
  migrations: { version: number; applied_at: number };
  /** One row for each event handled, which makes a redelivery harmless, and for each message sent. */
  inbox: {
    key: string;
    sender: string;
    disposition: 'handled' | 'throttled' | 'noted' | 'sent by tool';
    /** The session that a message belongs to. */
    session: string | null;
    /** A message's files, where the platform can't be asked for that message again. */
    files: Json<InboundFile[]> | null;
    received_at: number;
  };
  /** Those let in by pairing. */
  people: { person: string; account: string; name: string; admin: number; approver: 1 | null; paired_at: number };
  pairings: {
    code: string;
    account: string;
    person: string;
    name: string;
    conversation: Json<Conversation>;
    expires_at: number;
  };
  /** A `chat link` is not used up by a GET, since a chat may fetch it for a preview. */
  sign_ins: { token_hash: string; kind: 'link' | 'chat link' | 'cookie'; person: string; expires_at: number };
  sessions: {
    key: string;
    account: string;
    channel: string;
    /** Chosen with /model. */
    model: string | null;
    /** Chosen with /think. */
    effort: Effort | null;
    /** By model. */
    repairs: Json<Record<string, Repairs>> | null;
    /** Those that its model has found or called, of the tools that it is not sent unasked. The newest first. */
    loaded_tools: Json<string[]> | null;
    /** The last one addressed by name in this thread. */
    agent: string | null;
    /** Stands for the entries up to `transcript_after`, once they are compacted. */
    summary: string | null;
    label: string | null;
    /** Set by /quiet: only a mention starts a turn. */
    quiet: 1 | null;
    needs_history: number;
    /** Entries up to this id were compacted, or set aside by /new. */
    transcript_after: number;
    /** Happenings up to this id are in the transcript. */
    happenings_after: number;
    created_at: number;
    person_wrote_at: number;
    /** The kinds of sensitive data that its tools have read. */
    taint: Json<DataKind[]>;
  };
  transcript: { id: Generated<number>; session: string; entry: Json<TranscriptEntry>; created_at: number };
  runs: {
    id: Generated<number>;
    /** Names the run on the platform, where a counter would clash with that of an earlier database. */
    uid: string;
    /** Whose transcript it reads, and within which it waits its turn. */
    session: string;
    /** The session of the thread that it works for, which holds the grants, the taint and the limits. */
    root: string;
    /** The call that waits for this run. */
    parent_call: number | null;
    /** The run of the flow that this is a task of, and its name there. */
    parent_run: number | null;
    task: string | null;
    depth: number;
    /** Its last words, or why it failed, where a call or an HTTP caller waits for that. */
    result: string | null;
    /** When it is stopped, if it is still unfinished. */
    deadline: number | null;
    /** While its model is rate limited: since when, and when it is to be asked again. */
    limited_since: number | null;
    retry_at: number | null;
    ended_at: number | null;
    /** A `tool` run is one call that a person made, and a `task` one that a flow or an HTTP caller made. Only a `chat` has a model. */
    kind: 'chat' | 'tool' | 'flow' | 'task';
    status: RunStatus;
    /** Set when it last began to wait, if that was for nothing but a background command. */
    waits_for: 'command' | null;
    agent: string;
    requester: string;
    origin: Json<Origin>;
    input: string;
    steps: number;
    /** On models so far. It is kept only for a run that a call waits for. */
    spent: Json<Spent> | null;
    retried: number;
    /** Status reactions that may be on the person's message. Null once only the last one is left. */
    reactions: Json<string[]> | null;
    created_at: number;
  };
  calls: {
    id: Generated<number>;
    run: number;
    session: string;
    root: string;
    source: CallSource;
    model_call_id: string;
    tool: string;
    /** As given, which may not be valid JSON. */
    args: string;
    /** What the tool's schema first made of `args`. A default such as a random id would be another at each parse. */
    parsed: Json<Record<string, unknown>> | null;
    hash: string | null;
    /** The repo in whose checkout it works. Like `hash`, it is set when the call is first checked. */
    checkout: string | null;
    status: CallStatus;
    result: string | null;
    /** How much the transcript says about this call. */
    told: 'nothing' | 'waiting' | 'result';
    /** Once approved, it waits for its caller to ask for it again. */
    held: 1 | null;
    /** Set once an approver has changed `args`. */
    edit: Json<CallEdit> | null;
    /** Set once it is at work while its run goes on. `stopping` asks the process that has it to kill it. */
    background: 'started' | 'stopping' | null;
    progress: Json<Progress> | null;
    /** The first picture that comes with its result, and the others. */
    media: number | null;
    more_media: Json<number[]> | null;
    /** What the model said that it is for. */
    purpose: string | null;
    /** What rules masked in it, in words for the model. */
    redaction: string | null;
    /** Of a side effect, and by the file system's clock: files that changed from then on may be its work. */
    started_at: number | null;
    /** Of a question, while it waits for its answer. */
    expires_at: number | null;
    /** What it waits for, while it is suspended. */
    awaits: string | null;
    /** How often it was suspended after it had started. */
    suspensions: number | null;
    elicitation: Json<Elicitation> | null;
    settled_at: number | null;
  };
  approvals: {
    id: string;
    call: number;
    run: number;
    session: string;
    requester: string;
    hash: string;
    request: Json<ApprovalRequest>;
    /** Where it shares a card, the id of the first approval on it. */
    card: string | null;
    status: ApprovalStatus;
    created_at: number;
    expires_at: number;
    /** When the clock next has something to do here. Null once settled. */
    due_at: number | null;
    settled_at: number | null;
    /** See `audienceOf`. Empty where it was settled before there were audiences. */
    audience: string;
  };
  /** How many approvals wait. Triggers keep it, and a tally is the sum of its rows. */
  approval_tallies: {
    audience: string;
    /** Empty for the tally of all requesters. */
    requester: string;
    count: number;
  };
  /** Likewise for the cards that wait, by the quarter of an hour since 1970 in which they went up. */
  card_tallies: { quarter: number; count: number };
  votes: {
    approval: string;
    person: string;
    name: string;
    choice: VoteChoice;
    via: Json<Provenance> | null;
    reason: string | null;
    created_at: number;
  };
  grants: {
    id: string;
    /** Where it was given. It holds there, unless it has a `channel` or a `schedule`. */
    session: string;
    /** Empty for anyone. */
    requester: string;
    scope: string;
    /** Absent from the grants of "Allow for this thread". */
    standing: Json<Pick<StandingGrant, 'pattern' | 'question'>> | null;
    /** As `account:id`. */
    channel: string | null;
    schedule: string | null;
    /** On whose card it was given. */
    approval: string | null;
    place: Json<Place> | null;
    covers: string;
    granted_by: string;
    expires_at: number;
  };
  /** A thread's own clones. `session` is the thread's. */
  checkouts: {
    session: string;
    repo: string;
    /** Where it was cloned from. */
    url: string;
    status: CheckoutStatus;
    /** The branch that its pull requests go into. */
    base: string;
    default_branch: string;
    /** Its AGENTS.md or CLAUDE.md. */
    notes: string | null;
    /** The thread works in the one with the highest. Null once closed. */
    choice: number | null;
    used_at: number;
    /** By the file system's clock: what changed after this, no approver has seen. */
    reviewed_at: number;
    published: Json<Publication> | null;
  };
  /** The branch that a thread last switched a shared repository to. */
  branch_choices: { session: string; folder: string; branch: string; chosen_at: number };
  /** What each message should say, and the platform messages (`parts`) that say it so far. */
  outbox: {
    id: Generated<number>;
    key: string;
    /** Shared by the messages that are revised together, such as the copies of a card. */
    subject: string;
    lane: string;
    account: string;
    destination: Json<Destination>;
    content: Json<Content>;
    revision: number;
    /** `failed` was refused. In the place of one that is set `aside` stands a notice, with Retry. */
    status: 'draft' | 'pending' | 'sent' | 'failed' | 'aside';
    parts: Json<StoredPart[]>;
    created_at: number;
  };
  channel_state: { account: string; key: string; value: string };
  /** What workflows and plugins keep between runs. */
  stored_state: { owner: string; key: string; value: Json<unknown>; updated_at: number };
  /** Edits, reactions and the like, until a session's next turn. With no session, they concern the whole channel. */
  happenings: {
    id: Generated<number>;
    account: string;
    channel: string;
    session: string | null;
    text: string;
    at: number;
  };
  media: {
    id: Generated<number>;
    session: string;
    name: string;
    media_type: string;
    size: number;
    base64: string;
    created_at: number;
  };
  channel_moves: { id: Generated<number>; account: string; former: string; current: string; keeps_messages: number };
  flows: {
    id: string;
    run: number;
    /** Its owner: the session of the thread that its updates go to. */
    session: string;
    name: string;
    status: FlowStatus;
    /** The workflow as it was at the start. Null for a flow that code drives. */
    plan: Json<FlowPlan> | null;
    step: string | null;
    waits_on: string | null;
    progress: string;
    outputs: Json<Record<string, unknown>>;
    /** Its last output, or why it did not succeed. */
    result: string | null;
    wake_at: number | null;
    created_at: number;
  };
  /** `run` is what is resumed, and `call` the question that was open when the token was given out. */
  resume_tokens: { hash: string; run: number; call: number; expires_at: number };
  /** Those made with `countersign token create`. */
  tokens: {
    name: string;
    hash: string;
    role: Role;
    agent: string | null;
    person: string | null;
    created_at: number;
    /** A person, or `cli`. Null for a token of format 1. */
    created_by: string | null;
    /** The token that its creator called with. */
    made_with: string | null;
    /** Keeps its sessions apart from those of an earlier token of its name. */
    generation: string | null;
  };
  /** When each token was last used, those of the config too. */
  token_uses: { hash: string; used_at: number };
  /** Those who joined by an invitation. */
  users: {
    person: string;
    name: string;
    email: string | null;
    role: Role;
    /** Set for an admin who is an approver too, whoever the config names. */
    approver: 1 | null;
    created_at: number;
    /** Who made the link that they last signed in with, and when they used it, if it was a reset. */
    link_from: string | null;
    reset_at: number | null;
  };
  /** With a `person`, it is a link that signs that user in again. */
  invites: {
    id: string;
    token_hash: string;
    role: Role;
    email: string | null;
    person: string | null;
    created_by: string;
    /** The token that its creator called with. */
    made_with: string | null;
    created_at: number;
    expires_at: number;
    claimed_at: number | null;
  };
  /** `value` is JSON, and sealed for a secret. */
  overrides: { kind: OverrideKind; name: string; value: string; changed_by: string; changed_at: number };
  /** `id` is the agent's first name, if no other has had that. Usage and memories are filed under it. */
  agent_identities: { id: string; name: string; file: string | null };
  /** What an agent's file does not say. */
  agent_origins: { agent: string; template: string | null; created_at: number };
  events: {
    seq: Generated<number>;
    /** Given by whoever posted it, for an event from outside. */
    id: string | null;
    type: string;
    /** Whose it is. They see it, as do the admins and the `viewers`. */
    person: string;
    viewers: Json<string[]> | null;
    agent: string | null;
    run: string | null;
    /** A further channel that it is in. */
    topic: string | null;
    payload: string;
    at: number;
    received_at: number;
  };
  /** `status` is null while the request is being handled. `body` is sealed, since it may hold a token. */
  idempotency: { key: string; request: string; status: number | null; body: string | null; expires_at: number };
  /** The processes that share a PostgreSQL database. An id is never used twice. `seen_at` is by the database's clock. */
  replicas: { id: Generated<number>; key_check: string; seen_at: number };
  /** Which of them works on a conversation, or listens to a platform. */
  leases: { key: string; replica: number };
  preferences: { person: string; key: Preference; value: string };
  /** `scope` says where it may be recalled. */
  memories: {
    id: Generated<number>;
    vault: string;
    scope: string;
    text: string;
    words: number;
    person: string;
    created_at: number;
  };
  /** The full-text index, in a form that every database has. */
  memory_words: { vault: string; scope: string; word: string; memory: number };
  /** Of the model that the setting `embedding_space` names. One that is `removed` is still in the vector index. */
  memory_vectors: {
    memory: number;
    vault: string;
    scope: string;
    state: 'listed' | 'indexed' | 'removed';
    vector: Uint8Array;
  };
  /** Of passages of files, by the hash of the model and the text. */
  passage_vectors: { hash: string; used_at: number; vector: Uint8Array };
  /** What an agent with a memory was told from `first_run` on, and has not looked through for facts yet. */
  unsaved_threads: {
    session: string;
    agent: string;
    first_run: number;
    last_run: number;
    entries_after: number;
    active_at: number;
    attempts: number;
  };
  schedules: {
    id: string;
    session: string;
    requester: string;
    agent: string;
    origin: Json<Origin>;
    job: Json<ScheduledWork>;
    cron: string | null;
    time_zone: string;
    next_at: number;
    last_run: number | null;
    paused_by: string | null;
  };
  /** Each post, edit and start that a plugin has asked for. */
  plugin_requests: {
    id: Generated<number>;
    uid: string;
    plugin: string;
    /** The hash of its idempotency key. */
    key: string | null;
    /** The request that first posted its message: itself, unless it is an edit. */
    message: string;
    /** 1 while that message shows this request. */
    is_current: number;
    request: Json<PluginRequest>;
    status: RequestStatus;
    problem: string | null;
    /** Where its message is, once it is before the gate. */
    origin: Json<Origin> | null;
    /** The run of its call before the gate, and that of its work. */
    gate_run: number | null;
    run: number | null;
    /** What the plugin has asked for since. */
    asked: 'wake' | 'cancel' | null;
    notes: Json<FlowNotes> | null;
    click: Json<StoredClick> | null;
    /** When its click next needs attention: to be handled, or to be given up. */
    click_due_at: number | null;
    created_at: number;
  };
  /** Where a trigger's events go: one for each key, and one for all that came in a `storm` or while it was `paused`. */
  trigger_threads: {
    id: Generated<number>;
    /** The trigger's. */
    name: string;
    kind: 'event' | 'storm' | 'paused';
    /** Null when no event is to find it by this. */
    key: string | null;
    /** Of a summary: the newest keys of its events, shortened. */
    summarised: Json<string[]> | null;
    place: Json<TriggerPlace>;
    /** Its newest event, and the claim of that event's delivery. */
    latest: Json<EventSummary>;
    delivery: string | null;
    total: number;
    /** How many of its events no run has had yet. */
    waiting: number;
    backlog: Json<Backlog> | null;
    /** The outbox key of its opening card. Null under a watched message. */
    opening: string | null;
    /** How many such cards were posted since its last turn. */
    attempts: number;
    /** How many events that card counts, and since when. */
    shown: number;
    shown_at: number;
    last_run: number | null;
    /** 0 before its first turn. */
    turn_at: number;
    opened_at: number;
    event_at: number;
    /** When the clock next has something to do here. */
    due_at: number | null;
  };
  /** A trigger without a row is active. */
  trigger_states: { name: string; state: 'paused' | 'removed'; changed_by: string };
  /** Sums for each day in the config's time zone. `channel` is `account:id`, and `unpriced` counts requests. */
  usage: Record<'day' | 'agent' | 'person' | 'channel' | 'model', string> &
    Record<'requests' | 'input' | 'cached' | 'output' | 'images' | 'nano_usd' | 'unpriced', number>;
  /** Limits that an admin has raised for one period. */
  budget_raises: { key: string; amount: Json<number>; expires_at: number };
  settings: { key: 'probed_at' | 'paused_by' | 'embedding_space' | 'restored_from'; value: string };
  connection_tools: { connection: string; tools: Json<ListedTool[]>; extras: Json<Omit<Listing, 'tools'>> | null };
  connected_accounts: ConnectedAccountRow;
  connect_requests: ConnectRequestRow;
  /** Each form in which a server offers a tool, to anyone. */
  tool_definitions: {
    connection: string;
    hash: string;
    /** The server's own name for it. */
    tool: string;
    /** Its claim to be read-only. One that is `held` waits for an admin, and one that is `dropped` went away while it did. */
    hint: 'none' | 'trusted' | 'held' | 'dropped';
    /** What an admin types to accept it. */
    code: string;
    /** Null once dropped. */
    definition: Json<ListedTool> | null;
    previous: Json<ListedTool> | null;
    /** Null for one that came with a first list. */
    changed_at: number | null;
  };
  /** The definitions that one identity was last offered. It is empty for a connection's own client. */
  seen_tools: { connection: string; identity: string; hashes: Json<string[]> };
  platform_groups: { entry: string; members: Json<string[]> };
  /** One row for each call that counts against a rule's limit. */
  rule_usage: { rule: string; counter: string; expires_at: number | null };
  audit_log: { seq: number; at: number; type: string; actor: string; data: string; hmac: string };
  /** The index of the trail's calls. `id` is the row of a call's request. `tool`, `agent` and `text` are in lower case. */
  actions: Record<'id' | 'at', number> &
    Record<'outcome' | 'verdict' | 'tool' | 'agent' | 'asker' | 'channel' | 'marks' | 'text', string>;
  /** The action that each row belongs to. `opens` is the call, approval or flow by which later rows refer to it. */
  action_rows: { seq: number; action: number; opens: string | null };
  /** The last row that is indexed. */
  action_cursor: { seq: number; hmac: string };
  /** A channel's `id` is `account:id`, and a `direct` one's `name` is its person. `folded` is in lower case. */
  names: {
    kind: 'person' | 'channel' | 'direct';
    id: string;
    name: string | null;
    folded: string | null;
    checked_at: number;
  };
}

export type Row<Table extends keyof Tables> = Selectable<Tables[Table]>;

export type AuditRow = Row<'audit_log'>;
