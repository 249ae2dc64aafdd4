/** A value that is replaced from time to time. Keep this, and read `current` when the value is needed. */
export interface Current<Value> {
  readonly current: Value;
}
