import type { Context } from 'hono';
import { deleteCookie } from 'hono/cookie';
import { z } from 'zod';
import { SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { namedWithId } from '../../../core/people/names.ts';
import { deleteSignIn, findSignIn, issueToken, LIFETIMES_MS, redeemLink } from '../../../core/people/sign-ins.ts';
import { claimInvite, displayName, openInvite } from '../../../core/people/users.ts';
import { asset } from '../../../lib/assets.ts';
import { UserError } from '../../../lib/errors.ts';
import { sha256 } from '../../../lib/ids.ts';
import type { Tx } from '../../../store/store.ts';
import { requireOwnSite } from '../../http/auth.ts';
import { cookieName, setSignInCookie } from '../../http/cookies.ts';
import { checked, credentialsOf, peerOf } from '../../http/mount.ts';
import { PEOPLE, publicRoute, route, type Services } from '../../http/route.ts';
import { REPEAT_MS, readSignInForm, renderSignInPage, SIGN_IN_STYLE } from '../../http/sign-in-page.ts';

const DEAD_INVITE = 'This invitation was used, was revoked or has expired. Ask an admin for a new one.';

const tokenQuery = z.object({ token: z.string().default('') });

const nameSchema = z.object({ name: displayName.optional() });

interface Offer {
  token: string;
  nonce?: string;
}

/**
 * On a double click a browser drops the first answer, and with it the cookie. So a page's form has a nonce, from which
 * the cookie follows, and the same form sent again gets the same cookie.
 */
const cookieFor = (token: string, nonce?: string): string | undefined => nonce && sha256(`${nonce} ${token}`);

/** Gives the browser a cookie for whomever `redeem` returns, and counts a miss as a failed sign-in. */
async function admit(
  c: Context,
  { config, store, authenticator }: Services,
  { token, nonce }: Offer,
  redeem: (tx: Tx) => Promise<string | undefined>,
): Promise<boolean> {
  requireOwnSite(config.current, c.req.header(), false);
  const cookie = await authenticator.guarded(peerOf(c), token, () =>
    store.transaction(async (tx) => {
      const own = cookieFor(token, nonce);
      const earlier = own && (await findSignIn(tx.db, own));
      if (earlier && earlier.expires_at - LIFETIMES_MS.cookie > tx.db.now() - REPEAT_MS) return own;
      const person = await redeem(tx);
      return person && issueToken(tx.db, 'cookie', person, own);
    }),
  );
  if (cookie) setSignInCookie(c, config.current.http, cookie);
  return Boolean(cookie);
}

async function signIn(c: Context, services: Services, offer: Offer): Promise<void> {
  const admitted = await admit(c, services, offer, async (tx) => {
    const person = await redeemLink(tx.db, offer.token);
    if (person) await services.audit.record(tx, 'auth.signed_in', person, {});
    return person;
  });
  if (!admitted && !(await services.authenticator.identify(credentialsOf(c))))
    fail(
      'unauthenticated',
      'This link was used already, or has expired. For a new one, send the bot /login in a DM, or run "npx countersign login" on the server.',
    );
}

async function claim(c: Context, services: Services, offer: Offer, name: string | undefined): Promise<void> {
  if (!(await admit(c, services, offer, (tx) => claimInvite(tx, services, offer.token, name))))
    throw new UserError(DEAD_INVITE);
}

export const SIGN_IN_ROUTES = [
  publicRoute({
    method: 'GET',
    path: '/sign-in',
    summary: "Turn the command line's link into a cookie. A link from chat gets a page that asks first",
    // Only a plain path of this server, so that no link can send a browser elsewhere.
    query: tokenQuery.extend({
      next: z
        .string()
        .regex(/^(?:\/[\w-]+)+$/, 'must be a path such as /console')
        .optional(),
    }),
    async handle({ query: { token, next }, c }, services) {
      const link = await findSignIn(services.store.db, token);
      if (link?.kind === 'chat link')
        return renderSignInPage(c, {
          title: 'Sign in to Countersign',
          text: `This browser will be signed in as ${await namedWithId(services.store.db, link.person)} for 30 days.`,
          form: { submit: 'Sign in' },
        });
      await signIn(c, services, { token });
      return c.redirect(next ?? '/');
    },
  }),
  publicRoute({
    method: 'POST',
    path: '/sign-in',
    summary: 'Turn any one-time link into a cookie',
    query: tokenQuery,
    async handle({ query: { token }, c }, services) {
      await signIn(c, services, { token, nonce: (await readSignInForm(c)).nonce });
      return c.redirect('/console', 303);
    },
  }),
  publicRoute({
    method: 'GET',
    path: SIGN_IN_STYLE,
    summary: 'The style of the sign-in pages',
    handle: ({ c }) => asset('console', 'door.css')(c),
  }),
  publicRoute({
    method: 'GET',
    path: '/invite/:token',
    summary: 'The page of an invitation. It uses nothing up',
    async handle({ param, peer, c }, { config, store, authenticator }) {
      const invite = await authenticator.guarded(peer, param('token'), () =>
        openInvite(store.db, config.current, param('token')),
      );
      if (!invite) throw new UserError(DEAD_INVITE);
      return renderSignInPage(
        c,
        invite.person
          ? { title: 'Welcome back', text: 'This browser will be signed in for 30 days.', form: { submit: 'Sign in' } }
          : {
              title: 'Join Countersign',
              text: `You are invited with the role ${invite.role}. There is no password: this browser stays signed in for 30 days.`,
              form: { submit: 'Join', asksName: true },
            },
      );
    },
  }),
  publicRoute({
    method: 'POST',
    path: '/invite/:token',
    summary: "That page's form",
    async handle({ param, c }, services) {
      const form = await readSignInForm(c);
      await claim(
        c,
        services,
        { token: param('token'), nonce: form.nonce },
        checked(nameSchema, form, 'The form')?.name,
      );
      return c.redirect('/console', 303);
    },
  }),
  publicRoute({
    method: 'POST',
    path: '/api/invite/claim',
    summary: 'Use an invitation or a reset link up, and sign in. There are no passwords',
    status: 201,
    body: nameSchema.extend({ token: z.string().min(1) }),
    answer: successSchema,
    handle: ({ body: { token, name }, c }, services) => claim(c, services, { token }, name).then(() => SUCCESS),
  }),
  route({
    method: 'POST',
    path: '/api/sign-out',
    summary: "End this browser's cookie",
    roles: PEOPLE,
    answer: successSchema,
    async handle({ caller, c }, { store, audit }) {
      const { bearer, cookie } = credentialsOf(c);
      if (bearer || !cookie) throw new UserError('Only a browser signs out. A token is revoked instead.');
      await store.transaction(async (tx) => {
        await deleteSignIn(tx.db, cookie);
        await audit.record(tx, 'auth.signed_out', caller.person, {});
      });
      deleteCookie(c, cookieName(c.req.header('host')));
      return SUCCESS;
    },
  }),
];
