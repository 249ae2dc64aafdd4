import { createHmac, hkdfSync } from 'node:crypto';
import type { AuditRow } from '../tables.ts';

/** Signs rows and checkpoints. What it signs differs in shape, so one signature can never pass for another. */
export class Signer {
  private readonly key: Buffer;
  /** Names the key without revealing it, which tells a wrong key from a forgery. */
  readonly keyId: string;

  constructor(secretKey: string) {
    this.key = Buffer.from(hkdfSync('sha256', Buffer.from(secretKey, 'hex'), '', 'countersign audit', 32));
    this.keyId = this.sign(['key id']).slice(0, 16);
  }

  row({ seq, at, type, actor, data }: Omit<AuditRow, 'hmac'>, previousHmac: string): string {
    return this.sign([previousHmac, seq, at, type, actor, data]);
  }

  /** For a row that has no place in the chain yet. */
  unchained({ at, type, actor, data }: Omit<AuditRow, 'seq' | 'hmac'>): string {
    return this.sign(['unchained', at, type, actor, data]);
  }

  checkpoint({ seq, hmac, at }: Pick<AuditRow, 'seq' | 'hmac' | 'at'>): string {
    return this.sign(['checkpoint', seq, hmac, at]);
  }

  private sign(fields: unknown[]): string {
    return createHmac('sha256', this.key).update(JSON.stringify(fields)).digest('hex');
  }
}
