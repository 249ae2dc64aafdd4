/** Conditions on text that mean the same in both databases. */
import { sql } from 'kysely';
import { isPostgres } from './columns.ts';
import type { Db } from './store.ts';

const literally = (text: string): string => text.replace(/[!%_]/g, '!$&');

/** Letter case counts. In SQLite, `glob` takes a quarter less time than `instr`. */
export const contains = (db: Db, column: string, text: string) =>
  isPostgres(db)
    ? sql<boolean>`strpos(${sql.ref(column)}, ${text}) > 0`
    : sql<boolean>`${sql.ref(column)} glob ${`*${text.replace(/[*?[]/g, '[$&]')}*`}`;

/** `*` is any run of characters. SQLite ignores the case of A to Z and PostgreSQL does not, so give both in lower case. */
export const matchesGlob = (column: string, glob: string) =>
  glob.includes('*')
    ? sql<boolean>`${sql.ref(column)} like ${literally(glob).replaceAll('*', '%')} escape '!'`
    : sql<boolean>`${sql.ref(column)} = ${glob}`;

/** True of every text that holds this one in any letter case, and of a few more: SQLite knows the case of A to Z alone. */
export function mayContain(column: string, text: string) {
  const pattern = literally(text.toLowerCase()).replace(/[^\x21-\x7e]+/g, '%');
  return sql<boolean>`lower(${sql.ref(column)}) like ${`%${pattern}%`} escape '!'`;
}
