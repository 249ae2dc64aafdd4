/** The pages of a sign-in to a connection. Their credential is the link's token, or the state that comes back. */

import { z } from 'zod';
import { fail } from '../../../contracts/wire/errors.ts';
import {
  CALLBACK_PATH,
  CLIENT_METADATA_PATH,
  CONNECT_PATH,
  clientMetadata,
  ownMetadataUrl,
  redirectUrl,
} from '../../../features/connections/oauth/addresses.ts';
import type { Subject } from '../../../features/connections/oauth/cards.ts';
import { readCallback } from '../../../features/connections/oauth/proof.ts';
import { findBySecret } from '../../../features/connections/oauth/requests.ts';
import { createCache } from '../../../lib/cache.ts';
import { UserError } from '../../../lib/errors.ts';
import { revealInvisible } from '../../../lib/text.ts';
import { requireOwnSite } from '../../http/auth.ts';
import { publicRoute } from '../../http/route.ts';
import { REPEAT_MS, readSignInForm, renderSignInPage } from '../../http/sign-in-page.ts';

const DEAD_LINK = 'This link was used already, or has expired. For a new one, send the bot /connect.';

const query = z.object({ token: z.string().default('') });

/** Anyone can pick a name, so the id stands beside it. */
const whose = ({ request: { name, person } }: Subject): string =>
  name ? `${revealInvisible(name)} (${person})` : person;

const effectOf = (subject: Subject): string =>
  subject.isShared
    ? `Everyone who uses the bot will act as the ${subject.title} account that signs in. ${whose(subject)} is connecting it.`
    : `The bot will use your ${subject.title} account whenever ${whose(subject)} asks.`;

/** Where each form that was just sent led, for the second half of a double click. */
const opened = createCache<Promise<string | undefined>>({ max: 500, ttl: REPEAT_MS });

export const CONNECT_PAGES = [
  publicRoute({
    method: 'GET',
    path: CONNECT_PATH,
    summary: 'The page of a Connect link, which says whose it is. It uses nothing up',
    query,
    async handle({ query: { token }, c }, { store, connections }) {
      const request = await findBySecret(store.db, 'link_hash', token);
      if (!request) throw new UserError(DEAD_LINK);
      const subject = connections.signIns.subjectOf(request);
      return renderSignInPage(c, {
        title: `Connect ${subject.title} for ${whose(subject)}`,
        text: `${effectOf(subject)} If that is not you, close this page: someone has passed their link on to you.`,
        form: { submit: `Continue to ${subject.title}` },
      });
    },
  }),
  publicRoute({
    method: 'POST',
    path: CONNECT_PATH,
    summary: 'Use a Connect link up, and go on to the service',
    query,
    async handle({ query: { token }, c }, { config, connections }) {
      requireOwnSite(config.current, c.req.header(), false);
      const { nonce } = await readSignInForm(c);
      const key = nonce && `${nonce} ${token}`;
      const opening = (key && opened.get(key)) || Promise.resolve(connections.steps?.openLink(token));
      if (key) opened.set(key, opening);
      const next = await opening.catch((error) => {
        if (key) opened.delete(key);
        throw error;
      });
      if (!next) throw new UserError(DEAD_LINK);
      return c.redirect(next, 303);
    },
  }),
  publicRoute({
    method: 'GET',
    path: CALLBACK_PATH,
    summary: 'Where a service sends a browser back to. It shows the code that confirms the sign-in',
    async handle({ c }, { connections }) {
      const returned = await connections.steps?.takeCallback(readCallback(new URL(c.req.url).searchParams));
      if (!returned) throw new UserError(DEAD_LINK);
      if ('problem' in returned) throw new UserError(returned.problem);
      const { subject, code, label } = returned;
      const where = subject.request.account ? 'press Finish on the card that had the link' : 'go back to the console';
      return renderSignInPage(c, {
        title: 'One more step',
        text: `${label ? `You signed in as ${label}. ` : ''}${effectOf(subject)} If that is you, ${where}, and enter this code:`,
        code: {
          text: code,
          warning:
            'Give it to nobody. If someone asked you to sign in for them, close this page, and nothing is connected.',
        },
      });
    },
  }),
  publicRoute({
    method: 'GET',
    path: CLIENT_METADATA_PATH,
    summary: "This installation's OAuth client metadata document",
    async handle(_, { config: { current } }) {
      const client_id =
        ownMetadataUrl(current.http) ?? fail('not_found', 'There is none until http.publicUrl is an https address.');
      return { client_id, ...clientMetadata(redirectUrl(current.http)) };
    },
  }),
];
