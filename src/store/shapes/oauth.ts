import type { Json } from '../json.ts';
import type { Listing } from './connection.ts';

/** Somebody's account on a connection's server. */
export interface ConnectedAccountRow {
  connection: string;
  /** A person, or `SHARED`. */
  identity: string;
  /** The hash of the address, issuer, client and kind of identity that its tokens are for. They serve no other. */
  server: string;
  /** Approvals are bound to it. It outlasts a new sign-in only if the server says that the account is the same. */
  id: string;
  /** What the server calls the account, if it says. */
  label: string | null;
  /** What its sign-in asked for. */
  scope: string | null;
  /** What a call has lacked since, for the admin who next signs a shared account in. */
  wanted_scope: string | null;
  /** The tokens, and all that a refresh needs. Null once the sign-in has expired or was revoked. */
  sealed: string | null;
  /** Counts the changes to `sealed`. */
  version: number;
  /** One process at a time may spend the refresh token. */
  refreshing_until: number | null;
  listing: Json<Listing> | null;
  listing_hash: string | null;
  connected_by: string;
  connected_at: number;
  renewed_at: number;
}

/**
 * wanted → sent → opened → returned → unconfirmed, or else → pasted, and then the row goes. An attempt that fails or runs out of time is
 * `lapsed`, and a new link starts the next.
 */
type ConnectStatus = 'wanted' | 'sent' | 'opened' | 'returned' | 'unconfirmed' | 'pasted' | 'lapsed';

/** A sign-in to a connection that is under way. */
export interface ConnectRequestRow {
  id: string;
  connection: string;
  /** Who signs in, and alone can confirm it. */
  person: string;
  name: string | null;
  /** The chat account that shows its card. Null while it is only on the console. */
  account: string | null;
  reason: 'first' | 'expired' | 'scope';
  /** What the server asked for when it refused a request. */
  scope: string | null;
  metadata_url: string | null;
  status: ConnectStatus;
  link_hash: string | null;
  state_hash: string | null;
  /** The secrets of the attempt. */
  sealed: string | null;
  /** Why it lapsed, if not by time. */
  problem: string | null;
  wrong_codes: number;
  /** When the next thing happens to it by itself. */
  due_at: number;
  /** When the calls that wait for it give up. */
  expires_at: number;
}
