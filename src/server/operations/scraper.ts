/** Loaded at the first scrape, so a server that nobody scrapes pays nothing for it. */
import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { Engine } from '../engine.ts';
import { METRICS, type Metric } from './metrics.ts';

export function createScraper(engine: Engine): () => Promise<Response> {
  const ofProcess = new Registry();
  collectDefaultMetrics({ register: ofProcess });
  return async () => {
    const registry = Registry.merge([ofProcess]);
    // While the database is away its figures are left out, and the others still say what is wrong.
    const readings = await Promise.allSettled(METRICS.map((definition) => measure(definition, engine, registry)));
    const failure = readings.find((reading) => reading.status === 'rejected');
    if (failure) engine.log.warn({ err: failure.reason }, 'Some metrics could not be read');
    return new Response(await registry.metrics(), {
      headers: { 'content-type': registry.contentType, 'cache-control': 'no-store' },
    });
  };
}

async function measure(definition: Metric, engine: Engine, registry: Registry): Promise<void> {
  const samples =
    'label' in definition
      ? Object.entries(await definition.read(engine)).map(([key, value]) => ({
          labels: { [definition.label]: key },
          value,
        }))
      : [{ labels: {}, value: await definition.read(engine) }];
  const settings = {
    name: `countersign_${definition.name}`,
    help: definition.help,
    labelNames: 'label' in definition ? [definition.label] : [],
    registers: [registry],
  };
  const metric = definition.name.endsWith('_total') ? new Counter(settings) : new Gauge(settings);
  for (const { labels, value } of samples) metric.inc(labels, value);
}
