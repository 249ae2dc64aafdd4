import type { Context } from 'hono';
import type { z } from 'zod';
import { ROLES, type Role } from '../../contracts/people.ts';
import type { Engine } from '../engine.ts';
import type { Authenticator, Caller } from './auth.ts';

export const ADMINS: readonly Role[] = ['admin'];
export const APPROVERS: readonly Role[] = ['admin', 'approver'];
export const PEOPLE: readonly Role[] = ['admin', 'approver', 'member'];
export const EVERYONE: readonly Role[] = ROLES;

export interface Services extends Engine {
  authenticator: Authenticator;
}

interface RouteRequest<Body, Query, Who> {
  caller: Who;
  body: Body;
  query: Query;
  param(name: string): string;
  /** The address that it came from. */
  peer: string;
  /** Fires when the client has gone. */
  signal: AbortSignal;
  c: Context;
}

/** One row of the route table, from which the server, its access checks and the OpenAPI document are all made. */
export interface Route<Body = unknown, Query = unknown, Answer = unknown, Who = Caller> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  summary: string;
  roles: readonly Role[] | 'public';
  body?: z.ZodType<Body>;
  query?: z.ZodType<Query>;
  answer?: z.ZodType<Answer>;
  /** It may take long though it has no `wait`, so the credential is checked again before the answer. */
  waits?: true;
  /** Of a success. By default 200. */
  status?: 201 | 202;
  /** A `UserError` is answered with 400, and an `ApiError` with its own status. */
  handle(request: RouteRequest<Body, Query, Who>, services: Services): Promise<NoInfer<Answer> | Response>;
}

export const route = <Body, Query, Answer>(row: Route<Body, Query, Answer> & { roles: readonly Role[] }): Route =>
  row as Route;

export const publicRoute = <Body, Query, Answer>(row: Omit<Route<Body, Query, Answer, undefined>, 'roles'>): Route =>
  ({ ...row, roles: 'public' }) as unknown as Route;
