// Preloaded into a measured process. It sits below the program's own code, on the SQLite binding, and on SIGUSR2
// prints every statement that has run since the last time.
import { createRequire } from 'node:module';

let [statements, asked] = [[], 0];

function watch(Database) {
  const { prepare, exec } = Database.prototype;
  Database.prototype.exec = function (sql) {
    statements.push(...sql.split(';'));
    return exec.call(this, sql);
  };
  Database.prototype.prepare = function (sql) {
    const statement = prepare.call(this, sql);
    for (const method of ['all', 'get', 'iterate', 'run']) {
      const original = statement[method];
      statement[method] = (...parameters) => {
        statements.push(sql);
        return original.apply(statement, parameters);
      };
    }
    return statement;
  };
}

watch(process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? createRequire(import.meta.url)('better-sqlite3'));

process.on('SIGUSR2', () => {
  console.log(`sql ${++asked} ${JSON.stringify(statements)}.`);
  statements = [];
});
