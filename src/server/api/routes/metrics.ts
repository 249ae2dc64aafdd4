import { EVERYONE, type Route, route } from '../../http/route.ts';

export function metricsRoute(): Route {
  let scraper: Promise<() => Promise<Response>> | undefined;
  return route({
    method: 'GET',
    path: '/metrics',
    summary: "Counts in Prometheus's text format",
    // They name no person or conversation, so a scraper can have the weakest token.
    roles: EVERYONE,
    async handle(_, services) {
      scraper ??= import('../../operations/scraper.ts').then(({ createScraper }) => createScraper(services));
      return (await scraper)();
    },
  });
}
