import type { Current } from '../lib/current.ts';
import { isRecord } from '../lib/json.ts';
import type { AccountConfig } from './channels.ts';
import type { Config } from './config.ts';

type Overridden = Pick<Config, 'agents' | 'models' | 'overlay'>;

/** The config in force. Each change makes a new frozen snapshot, so whoever holds one never sees half of a change. */
export class LiveConfig implements Current<Config> {
  private fromFile: Config;
  private snapshot: Config;
  private overridesFor?: (written: Config) => Overridden;

  constructor(written: Config) {
    this.fromFile = this.snapshot = freeze(written);
  }

  get current(): Config {
    return this.snapshot;
  }

  /** Without the overrides. */
  get written(): Config {
    return this.fromFile;
  }

  /** The overrides go on applying. */
  replace(written: Config): void {
    this.fromFile = freeze(written);
    this.snapshot = freeze({ ...written, ...this.overridesFor?.(written) });
  }

  replaceAccount(account: AccountConfig): void {
    const accounts = this.fromFile.accounts.map((old) => (old.id === account.id ? account : old));
    this.replace({ ...this.fromFile, accounts });
  }

  override(overridesFor: (written: Config) => Overridden): void {
    this.overridesFor = overridesFor;
    this.replace(this.fromFile);
  }
}

/** These belong to an adapter or a parser, which may keep state in them. */
const FOREIGN_KEYS = ['definition', 'settings', 'source'];

function freeze<Value>(value: Value): Value {
  const isData = Array.isArray(value) || (isRecord(value) && Object.getPrototypeOf(value) === Object.prototype);
  if (!isData || Object.isFrozen(value)) return value;
  Object.freeze(value);
  for (const [key, inner] of Object.entries(value)) if (!FOREIGN_KEYS.includes(key)) freeze(inner);
  return value;
}
