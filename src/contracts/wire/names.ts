import { z } from 'zod';

/** A person's `id` is `platform:id`, and a channel's `account:id`. */
export const namedSchema = z.object({ id: z.string(), name: z.string() });

export const namesSchema = z.object({ people: z.array(namedSchema), channels: z.array(namedSchema) });

export type Named = z.output<typeof namedSchema>;
export type WireNames = z.output<typeof namesSchema>;
