import type { Config } from '../../config/config.ts';
import { isReadOnly } from '../../config/credentials.ts';
import type { Findings } from '../../gate/types.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';

/** The commands at work in a thread's checkouts. One that `holdsCredential` can change something outside. */
export async function runningCommands(db: Db, config: Config, session: string) {
  const calls = await db
    .selectFrom('calls')
    .select(['id', 'parsed'])
    .where('status', '=', 'executing')
    .where('root', '=', session)
    .where('checkout', 'is not', null)
    .where('tool', 'in', ['bash', 'run_tests'])
    .execute();
  const canWrite = (name: string) => {
    const credential = config.credentials[name];
    return !credential || !isReadOnly(credential);
  };
  return calls.map(({ id, parsed }) => {
    const { credentials } = parsed ? fromJson(parsed) : {};
    return { id, holdsCredential: Array.isArray(credentials) && credentials.some(canWrite) };
  });
}

/** What is written in a checkout can leave by a command that is running there with a credential. */
export async function findException(db: Db, config: Config, session: string): Promise<Findings | undefined> {
  if (!(await runningCommands(db, config, session)).some(({ holdsCredential }) => holdsCredential)) return undefined;
  return {
    confined: undefined,
    exception: 'A command with a credential is running in this checkout, and could use what changes',
  };
}
