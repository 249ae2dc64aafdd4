// Preloaded into a measured process, which then prints on SIGUSR2 what it has asked of SQLite since the last time.
import { countSql, watchSqlite } from './sql-count.js';

const log = [];
let asked = 0;
watchSqlite((sql) => log.push(sql));
process.on('SIGUSR2', () => console.log(`sql ${++asked} ${JSON.stringify(countSql(log.splice(0)))}.`));
