import { z } from 'zod';
import { parseDuration } from '../lib/duration.ts';
import { isSafeForTokens } from '../lib/safe-urls.ts';
import { authSchema } from './connection-auth.ts';
import { duration, path, urlWithoutPassword, variableName } from './fields.ts';

const headerName = z.string().regex(/^[\w-]+$/, 'must be a header name: letters, digits, dashes and underscores');
const variableValue = z.string().meta({ mayBeSecret: true });
const headerValue = z
  .string()
  .trim()
  .regex(/^[ -~]*$/, 'must be one line of ASCII text')
  .meta({ mayBeSecret: true, inParts: true });

export const headersSchema = z.record(headerName, headerValue);

const keys = z.strictObject({
  command: z.string().min(1).optional(),
  args: z.array(z.string()).optional(),
  env: z.record(variableName, variableValue).optional(),
  cwd: path.optional(),
  url: urlWithoutPassword.optional(),
  headers: headersSchema.optional(),
  transport: z.enum(['http', 'sse']).optional(),
  auth: authSchema.optional(),
  title: z.string().trim().min(1).max(40).optional(),
  provider: z.string().optional(),
  profile: z.string().optional(),
  /** The server's own names of the tools that only read. */
  readOnly: z.array(z.string()).default([]),
  trustHints: z.boolean().default(true),
  timeout: duration.refine((ms) => ms <= parseDuration('1h'), 'must be at most 1h').prefault('60s'),
});

const connectionSchema = keys.transform(({ command, args, env, cwd, url, headers, transport, ...common }, context) => {
  const reject = (message: string, ...at: string[]) => context.addIssue({ code: 'custom', message, path: at });
  const rejectStrays = (strays: object, message: string) => {
    for (const [key, value] of Object.entries(strays)) if (value !== undefined) reject(message, key);
  };
  if (command && url) {
    reject('has both command and url. Keep command to start a program, or url to reach a running server');
  } else if (command) {
    rejectStrays(
      { headers, transport, auth: common.auth },
      'goes with url, not with command. Give a program its settings in env',
    );
    const profile = common.profile ?? env?.AWS_PROFILE ?? env?.CLOUDSDK_ACTIVE_CONFIG_NAME;
    return { ...common, ...(profile && { profile }), server: { command, args: args ?? [], env: env ?? {}, cwd } };
  } else if (url) {
    rejectStrays({ args, env, cwd }, 'goes with command, not with url. Give a server its credentials in headers');
    if (common.auth && !isSafeForTokens(url)) reject('must be https, or tokens would travel unencrypted', 'url');
    if (common.auth && Object.keys(headers ?? {}).some((name) => /^authorization$/i.test(name)))
      reject('has an Authorization header, which auth would replace. Keep one of the two', 'headers');
    return { ...common, server: { url, headers: headers ?? {}, transport } };
  } else {
    reject('needs either command, to start a program, or url, to reach a running server');
  }
  return z.NEVER;
});

// An id starts the names of its tools, so it keeps to what every model provider accepts, and leaves them room.
const connectionId = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,31}$/, 'must start with a letter, and be up to 32 letters, digits, dashes or underscores');

export const connectionsSchema = z.record(connectionId, connectionSchema).superRefine((connections, context) => {
  const ids = Object.keys(connections);
  for (const id of ids) {
    const other = ids.find((candidate) => id.startsWith(`${candidate}_`));
    if (!other) continue;
    const message = `could be mistaken for tools of "${other}". Give it another id, such as "${id.replaceAll('_', '-')}"`;
    context.addIssue({ code: 'custom', message, path: [id] });
  }
});

export interface ProgramServer {
  command: string;
  args: string[];
  env: Record<string, string>;
  cwd: string | undefined;
}

export interface RemoteServer {
  url: string;
  headers: Record<string, string>;
  transport?: 'http' | 'sse';
}

export type ConnectionConfig = Omit<z.output<typeof connectionSchema>, 'server'> & {
  server: ProgramServer | RemoteServer;
};
