import { z } from 'zod';
import { hostPattern, httpUrl, identifier, path, secret, variableName } from './fields.ts';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'] as const;

const gitHubApp = z
  .strictObject({
    id: z.string().min(1),
    privateKey: secret.optional(),
    privateKeyFile: path.optional(),
    installationId: z.int().min(1).optional(),
    apiUrl: httpUrl.optional(),
  })
  .refine((app) => !app.privateKey !== !app.privateKeyFile, 'needs either privateKey or privateKeyFile');

const credentialSchema = z
  .strictObject({
    token: secret
      .regex(/^[ -~]+$/, 'must be one line of ASCII text')
      .meta({ secret: true })
      .optional(),
    app: gitHubApp.optional(),
    hosts: z.array(hostPattern).min(1),
    env: variableName.optional(),
    methods: z.array(z.enum(METHODS)).min(1).optional(),
    username: z
      .string()
      .regex(/^[!-9;-~]+$/, 'must be ASCII, with no space or colon')
      .optional(),
    ca: path.optional(),
  })
  .refine(({ token, app }) => !token !== !app, 'needs either token, or app for a GitHub App');

export const credentialsSchema = z.record(identifier, credentialSchema);

export type CredentialConfig = z.output<typeof credentialSchema>;

export interface Credential extends CredentialConfig {
  name: string;
}

export const isReadOnly = ({ methods }: CredentialConfig): boolean =>
  methods?.every((method) => method === 'GET' || method === 'HEAD') ?? false;
