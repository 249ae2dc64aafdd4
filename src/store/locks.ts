/** What a transaction must hold on PostgreSQL, where those that hold nothing in common run side by side. */
import { type KyselyPlugin, type OperationNode, type RootOperationNode, TableNode } from 'kysely';
import type { Tables } from './tables.ts';

/** The lock that excludes every other transaction. */
export const EVERYTHING = '*';

/** A thread's runs, their children and their messages stay together. Any other name stands for itself. */
export const conversationOf = (key: string): string => key.replace(/:(?:with|run):.*/s, '');

/** What is counted for one sender, whichever conversation they write in. */
export const senderLock = (sender: string): string => `sender ${sender}`;

export const MEMORIES = 'memories';
export const STORED_STATE = 'stored state';
export const TRIGGERS = 'triggers';
export const PLUGIN_REQUESTS = 'plugin requests';

/** Each row is one conversation's, is changed by a single statement, or has a lock that its module asks for. */
const OWN_TABLES: ReadonlySet<string> = new Set<keyof Tables>([
  'action_cursor',
  'action_rows',
  'actions',
  'approvals',
  'audit_log',
  'branch_choices',
  'calls',
  'checkouts',
  'events',
  'flows',
  'grants',
  'happenings',
  'inbox',
  'media',
  'names',
  'outbox',
  'resume_tokens',
  'rule_usage',
  'runs',
  'sessions',
  'transcript',
  'unsaved_threads',
  'usage',
  'votes',
]);

/** Their writers take turns. The gate reads none of them, so no other transaction has to wait. */
const TABLE_LOCKS: Partial<Record<string, string>> = {
  memories: MEMORIES,
  memory_words: MEMORIES,
  memory_vectors: MEMORIES,
  pairings: 'pairings',
  plugin_requests: PLUGIN_REQUESTS,
  schedules: 'schedules',
  stored_state: STORED_STATE,
  trigger_threads: TRIGGERS,
} satisfies Partial<Record<keyof Tables, string>>;

/** Ends an attempt at a transaction, which then starts again with these locks too. */
export class MissingLocks extends Error {
  constructor(readonly locks: string[]) {
    super(`the transaction must also hold ${locks.join(', ')}`);
  }
}

function targetOf(node: RootOperationNode): OperationNode | undefined {
  if (node.kind === 'InsertQueryNode') return node.into;
  if (node.kind === 'UpdateQueryNode') return node.table;
  return node.kind === 'DeleteQueryNode' ? node.from.froms[0] : undefined;
}

/**
 * Watches one attempt at a transaction. Locks are only ever taken at the start, in one order, so they can't deadlock,
 * and nothing was read before the lock that covers it.
 */
export class LockGuard implements KyselyPlugin {
  /** It has written a table that is not a conversation's own. */
  changedShared = false;
  private missing?: MissingLocks;

  constructor(private readonly held: readonly string[]) {}

  readonly require = (...names: string[]): void => {
    if (this.held.includes(EVERYTHING)) return;
    const lacking = names.map(conversationOf).filter((name) => !this.held.includes(name));
    if (lacking.length > 0) this.missing ??= new MissingLocks(lacking);
    this.check();
  };

  /** Throws again, in case the transaction's own code has caught it. */
  check(): void {
    if (this.missing) throw this.missing;
  }

  transformQuery: KyselyPlugin['transformQuery'] = ({ node }) => {
    this.check();
    const target = targetOf(node);
    const table = target && (TableNode.is(target) ? target.table.identifier.name : '');
    if (table === undefined || OWN_TABLES.has(table)) return node;
    this.require(TABLE_LOCKS[table] ?? EVERYTHING);
    this.changedShared = true;
    return node;
  };

  transformResult: KyselyPlugin['transformResult'] = async ({ result }) => result;
}
