/** Loaded at the first scrape, so a server that nobody scrapes pays nothing for it. */
import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { Engine } from '../engine.ts';
import { FIGURES, type Figure } from './figures.ts';

export function createScraper(engine: Engine): () => Promise<Response> {
  const ofProcess = new Registry();
  collectDefaultMetrics({ register: ofProcess });
  return async () => {
    const registry = Registry.merge([ofProcess]);
    // While the database is away its figures are left out, and the others still say what is wrong.
    const readings = await Promise.allSettled(FIGURES.map((figure) => measure(figure, engine, registry)));
    const failure = readings.find((reading) => reading.status === 'rejected');
    if (failure) engine.log.warn({ err: failure.reason }, 'Some metrics could not be read');
    return new Response(await registry.metrics(), {
      headers: { 'content-type': registry.contentType, 'cache-control': 'no-store' },
    });
  };
}

async function measure(figure: Figure, engine: Engine, registry: Registry): Promise<void> {
  const samples =
    'label' in figure
      ? Object.entries(await figure.read(engine)).map(([key, value]) => ({ labels: { [figure.label]: key }, value }))
      : [{ labels: {}, value: await figure.read(engine) }];
  const settings = {
    name: `countersign_${figure.name}`,
    help: figure.help,
    labelNames: 'label' in figure ? [figure.label] : [],
    registers: [registry],
  };
  const metric = figure.name.endsWith('_total') ? new Counter(settings) : new Gauge(settings);
  for (const { labels, value } of samples) metric.inc(labels, value);
}
