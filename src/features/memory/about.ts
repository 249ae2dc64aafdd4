/** What is remembered about one person: what was learnt from them, and what names them. */
import { findNames } from '../../core/people/names.ts';
import type { Db } from '../../store/store.ts';
import type { Readable } from './by-words.ts';
import type { Memory } from './vault.ts';
import { tokenise } from './words.ts';

const asWord = (name: string): RegExp =>
  new RegExp(
    `(?<![\\p{Lu}\\p{Ll}\\p{N}])${name.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&')}(?![\\p{Lu}\\p{Ll}\\p{N}])`,
    'u',
  );

export class Remembered {
  private readonly patterns: RegExp[];

  private constructor(
    private readonly db: Db,
    /** Their accounts, as platform:id. */
    readonly accounts: string[],
    private readonly names: string[],
  ) {
    this.patterns = names.map(asWord);
  }

  static async of(db: Db, accounts: string[], currentName?: string): Promise<Remembered> {
    const known = [...(await findNames(db, 'person', accounts)).values(), ...(currentName ? [currentName] : [])];
    // A first name is written with a capital, which tells Mark from a mark.
    const firstNames = known.map((name) =>
      name.replace(/[\s._-].*/s, '').replace(/^./u, (first) => first.toUpperCase()),
    );
    const ids = accounts.map((account) => account.replace(/^[^:]*:/, '')).filter((id) => /\d|^[A-Z]+$/.test(id));
    return new Remembered(
      db,
      accounts,
      [...new Set([...known.filter((name) => /[\s._-]/.test(name)), ...firstNames, ...ids])].filter(
        ({ length }) => length > 1,
      ),
    );
  }

  isOf({ person, text }: Memory): boolean {
    return this.accounts.includes(person) || this.patterns.some((pattern) => pattern.test(text));
  }

  /** What they said themselves, to any agent and anywhere. The newest first. */
  told(): Promise<Memory[]> {
    return this.db
      .selectFrom('memories')
      .selectAll()
      .where('person', 'in', this.accounts)
      .orderBy('id', 'desc')
      .execute();
  }

  /** What others said of them, to any agent. Without `scopes`, anywhere. */
  async named(scopes?: Readable['scopes']): Promise<Memory[]> {
    const words = this.names.map((name) => tokenise(name)[0]);
    let others = this.db.selectFrom('memories').selectAll().where('person', 'not in', this.accounts);
    if (scopes) others = others.where('scope', 'in', scopes);
    // A name such as Will is too common a word to be in the index.
    if (words.every((word) => word !== undefined) && words.length > 0)
      others = others.where('id', 'in', this.db.selectFrom('memory_words').select('memory').where('word', 'in', words));
    return (await others.orderBy('id', 'desc').execute()).filter((memory) => this.isOf(memory));
  }
}
