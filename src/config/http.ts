import { z } from 'zod';
import { ROLES } from '../contracts/people.ts';
import { bearerToken, httpUrl, identifier, person } from './fields.ts';

const token = z
  .strictObject({
    name: identifier,
    role: z.enum(ROLES),
    token: bearerToken,
    agent: z.string().optional(),
    person: person.optional(),
  })
  .refine((one) => one.role !== 'agent' || !one.person, {
    path: ['person'],
    error: 'is for a human, and the role is agent. Remove one',
  });

export const httpSchema = z.strictObject({
  host: z.string().min(1).default('127.0.0.1'),
  port: z.int().min(0).max(65535).default(3693),
  publicUrl: httpUrl.optional(),
  tokens: z
    .array(token)
    .default([])
    .refine(
      (all) => new Set(all.map(({ name }) => name.toLowerCase())).size === all.length,
      'repeats a name. Give each token its own',
    )
    // With no variable set, as for `policy test`, every secret has the same stand-in.
    .refine(
      (all) =>
        all.every(
          (one, index) => /^0+$/.test(one.token) || all.findIndex(({ token }) => token === one.token) === index,
        ),
      'repeats a token. Give each its own',
    ),
});
