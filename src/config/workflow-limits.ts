export const MAX_STDOUT_BYTES = 10_000_000;
/** Every attempt of every stage is one. */
export const MAX_TASKS = 1000;
/** A flow reads all that its steps have printed each time it moves. */
export const MAX_STORED_CHARACTERS = 32_000_000;
export const MAX_NESTED_FLOWS = 3;
