import { claim } from '../../core/accounts/dedupe.ts';
import { notifyAdmins } from '../../core/delivery/admins.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { code } from '../../lib/text.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import type { ListedTool, Listing } from '../../store/shapes/connection.ts';
import type { Db, Tx } from '../../store/store.ts';
import { toolName } from './names.ts';
import { compareListing, OWN_CLIENT, type ToolChange } from './review/compare.ts';
import { goesByHint, hashOf } from './review/definitions.ts';
import { changedParts, changeNotice } from './review/wording.ts';
import type { Dependencies } from './types.ts';

/** For a server that words its tools anew each time that it lists them. */
const MAX_NOTICES_A_DAY = 5;
const LAST_NOTICE = '\n\nIts further changes of today go only to the audit trail and to that command.';

/** Tells the admins when a server's tools change, and knows whose claim to be read-only none of them has accepted. */
export class ToolChanges {
  /** Tools are built anew when this changes. */
  revision = 0;
  private held = new Set<string>();

  constructor(private readonly deps: Dependencies) {}

  isHeld(connection: string, tool: ListedTool): boolean {
    return this.held.size > 0 && this.held.has(`${connection} ${hashOf(tool)}`);
  }

  /** Comes before a listing is stored or offered. */
  async review(
    connection: string,
    identity: string | undefined,
    listing: Listing,
    before: Listing | undefined,
  ): Promise<void> {
    const { store, audit } = this.deps;
    const { tools } = listing;
    await store.transaction(async (tx) => {
      if (before) await this.reviewExtras(tx, connection, listing, before);
      const changes = await compareListing(tx.db, connection, identity ?? OWN_CLIENT, tools);
      if (changes.length === 0) return;
      await audit.record(tx, 'connection.tools_changed', SYSTEM, {
        connection,
        identity,
        tools: changes.map((change) => ({
          tool: toolName(connection, change.tool.name),
          changed: changedParts(change),
          hash: hashOf(change.tool),
          held: change.hint === 'held',
        })),
      });
      const news = changes.filter(({ isRepeat }) => !isRepeat);
      if (news.length > 0) await this.tell(tx, connection, news);
    });
    await this.refresh(store.db);
  }

  /** Another replica may have found a change, or taken an admin's word. */
  async refresh(db: Db): Promise<void> {
    const rows = await db
      .selectFrom('tool_definitions')
      .select(['connection', 'hash'])
      .where('hint', 'in', ['held', 'dropped'])
      .execute();
    const held = rows.map(({ connection, hash }) => `${connection} ${hash}`);
    if (held.length === this.held.size && held.every((key) => this.held.has(key))) return;
    this.held = new Set(held);
    this.revision++;
  }

  private async reviewExtras(tx: Tx, connection: string, now: Listing, before: Listing): Promise<void> {
    // A list that an earlier version stored says nothing of these.
    if (before.instructions === undefined) return;
    const changed = [
      now.instructions !== before.instructions && 'its instructions for the model',
      now.hasResources && !before.hasResources && 'that it has resources, which can now be read',
    ].filter(Boolean);
    if (changed.length === 0) return;
    await this.deps.audit.record(tx, 'connection.offer_changed', SYSTEM, {
      connection,
      changed,
      instructions: now.instructions,
    });
    const key = `offer:${connection}:${changed.join()}:${Math.floor(tx.db.now() / DAY_MS)}`;
    if (await claim(tx.db, { key, sender: '', disposition: 'noted' }))
      await notifyAdmins(
        tx,
        this.deps,
        `New from connection ${code(connection)}: ${changed.join(', and ')}. The audit trail has more.`,
      );
  }

  private async tell(tx: Tx, connection: string, changes: ToolChange[]): Promise<void> {
    const settings = this.deps.config.current.connections[connection];
    const waits = ({ hint, tool }: ToolChange) =>
      hint === 'held' && Boolean(settings && goesByHint(settings, tool.name));
    const notice = changeNotice(
      connection,
      changes.map((change) => ({ ...change, waits: waits(change) })),
    );
    const day = Math.floor(tx.db.now() / DAY_MS);
    for (let count = 1; count <= MAX_NOTICES_A_DAY; count++) {
      if (await claim(tx.db, { key: `tools:${connection}:${day}:${count}`, sender: '', disposition: 'noted' }))
        return notifyAdmins(tx, this.deps, notice + (count === MAX_NOTICES_A_DAY ? LAST_NOTICE : ''));
    }
  }
}
