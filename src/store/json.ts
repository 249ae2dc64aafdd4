/** JSON text that remembers the type it holds. */
export type Json<T> = string & { readonly holds?: T };

export const toJson = <T>(value: T): Json<T> => JSON.stringify(value);

export const fromJson = <T>(text: Json<T>): T => JSON.parse(text);
