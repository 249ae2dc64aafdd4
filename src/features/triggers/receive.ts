/** Routes the chat's events that concern a trigger, before the inbox gets the rest. */
import type { ReceiveFor } from '../../core/accounts/listeners.ts';
import type { IntakeDependencies } from './intake.ts';
import { type RetryDependencies, takeRetry } from './retry.ts';
import { findWatchers, takeWatched } from './watched.ts';

/** Any other event reaches `next` at once, and so keeps its place in the order of its channel. */
export const withTriggers =
  (deps: IntakeDependencies & RetryDependencies, next: ReceiveFor): ReceiveFor =>
  async (account, event, onOrdered) => {
    if (event.type === 'click' && event.action === 'retry')
      return (await takeRetry(deps, account, event)) ?? next(account, event);
    if (event.type === 'message')
      for (const trigger of findWatchers(deps.config.current, account, event))
        if (await takeWatched(deps, trigger, account, event)) return {};
    return next(account, event, onOrdered);
  };
