// Counts what SQLite is asked. It sits on the binding, below the program's own code, and so misses nothing.
import { createRequire } from 'node:module';

/** Tells `listener` of each statement as it is run. Returns the way to stop. */
export function watchSqlite(listener) {
  const { prototype } =
    process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? createRequire(import.meta.url)('better-sqlite3');
  const { prepare, exec } = prototype;
  prototype.exec = function (sql) {
    for (const statement of sql.split(';')) listener(statement, this);
    return exec.call(this, sql);
  };
  prototype.prepare = function (sql) {
    const statement = prepare.call(this, sql);
    for (const method of ['all', 'get', 'iterate', 'run']) {
      const original = statement[method];
      statement[method] = (...parameters) => {
        listener(sql, this);
        return original.apply(statement, parameters);
      };
    }
    return statement;
  };
  return () => Object.assign(prototype, { prepare, exec });
}

/**
 * `statements` are all but `begin`, `commit` and `rollback`, which only `all` includes. A pragma is one.
 * `commits` are each `commit`, and each statement outside a transaction that is no `select`.
 */
export function countSql(log) {
  const counts = { statements: 0, commits: 0, all: log.length };
  let isInTransaction = false;
  for (const sql of log) {
    const verb = /\w+/.exec(sql)?.[0].toLowerCase();
    if (['begin', 'commit', 'rollback'].includes(verb)) isInTransaction = verb === 'begin';
    else counts.statements++;
    if (verb === 'commit' || !(isInTransaction || verb === 'select' || verb === 'rollback')) counts.commits++;
  }
  return counts;
}
