import type { ReferenceObject, SchemaObject } from '@nestjs/swagger';

export type Schema = SchemaObject | ReferenceObject;
export type Properties = Record<string, Schema>;

export const TEXT: SchemaObject = { type: 'string' };
export const WHOLE: SchemaObject = { type: 'integer' };
export const FLAG: SchemaObject = { type: 'boolean' };
export const DATE: SchemaObject = { type: 'string', format: 'date-time' };
export const UUID: SchemaObject = { type: 'string', format: 'uuid' };
export const EMAIL: SchemaObject = { type: 'string', format: 'email' };
export const PASSWORD: SchemaObject = { type: 'string', format: 'password' };
export const ANY_ID: SchemaObject = { oneOf: [WHOLE, TEXT] };
export const ANY_OBJECT: SchemaObject = { type: 'object', additionalProperties: true };

export function object(required: Properties, optional: Properties = {}): SchemaObject {
  const names = Object.keys(required);
  return { type: 'object', properties: { ...required, ...optional }, ...(names.length > 0 && { required: names }) };
}

export const listOf = (items: Schema): SchemaObject => ({ type: 'array', items });

export const mapOf = (values: Schema): SchemaObject => ({ type: 'object', additionalProperties: values });

export const described = (schema: SchemaObject, description: string): SchemaObject => ({ ...schema, description });

/** In OpenAPI 3.0, a reference takes no siblings, `nullable` needs a `type`, and an enum must list `null` itself. */
export function nullable(schema: Schema): SchemaObject {
  if ('$ref' in schema) return { oneOf: [schema, { type: 'object', nullable: true, enum: [null] }] };
  const [first, ...others] = schema.oneOf ?? [];
  // Null must match exactly one of the choices.
  if (first) return { ...schema, oneOf: [nullable(first), ...others] };
  // A schema with no type takes null as it is.
  if (!schema.type) return schema;
  return { ...schema, nullable: true, ...(schema.enum && { enum: [...(schema.enum as unknown[]), null] }) };
}

export const withMessage = (required: Properties = {}, optional?: Properties): SchemaObject =>
  object({ message: TEXT, ...required }, optional);

const COUNTED: Properties = {
  ...{ totalDocs: WHOLE, totalPages: WHOLE, page: WHOLE, pagingCounter: WHOLE },
  ...{ hasPrevPage: FLAG, prevPage: nullable(WHOLE), nextPage: nullable(WHOLE) },
};

/** The counts stay required, or every generated client would have to test for them on an ordinary page. */
export function pageOf(document: Schema): SchemaObject {
  const nextCursor = described(nullable(TEXT), 'Only with `count=false` or `after`. Null on the last page.');
  const page = object({ docs: listOf(document), limit: WHOLE, hasNextPage: FLAG, ...COUNTED }, { nextCursor });
  const lacking = Object.keys(COUNTED).map((name) => `\`${name}\``);
  return described(page, `With \`count=false\` or \`after\`, a page lacks ${lacking.join(', ')}.`);
}
