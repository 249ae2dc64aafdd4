import { randomBytes } from 'node:crypto';
import { Kysely, sql } from 'kysely';
import { postgresDialect } from '../../src/store/postgres.ts';

/** Set by `npm run test:postgres`. Every world then gets a database of its own on that server. */
export const POSTGRES = process.env.TEST_DATABASE_URL;

const connect = (url) => new Kysely({ dialect: postgresDialect(url) });

export async function scratchDatabase() {
  const name = `test_${randomBytes(8).toString('hex')}`;
  const url = Object.assign(new URL(POSTGRES), { pathname: name }).href;
  const [server, own] = [connect(POSTGRES), connect(url)];
  await sql.raw(`create database ${name}`).execute(server);
  return {
    url,
    query: async (statement) => (await sql.raw(statement).execute(own)).rows,
    async drop() {
      await own.destroy();
      await sql.raw(`drop database ${name} with (force)`).execute(server);
      await server.destroy();
    },
  };
}
