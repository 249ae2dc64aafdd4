// Packs the compiled SQLite module into the given folder, under the name that better-sqlite3's installer looks for.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const MODULE = 'node_modules/better-sqlite3';

const { version } = JSON.parse(readFileSync(`${MODULE}/package.json`, 'utf8'));
const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
execFileSync('tar', ['czf', join(process.argv[2], name), '-C', MODULE, 'build/Release/better_sqlite3.node']);
