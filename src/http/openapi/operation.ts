import type { ParameterObject, SchemaObject } from '@nestjs/swagger';
import type { Model, Values } from '../../config/model.js';
import type { Settings } from '../../config/settings.js';
import type { ErrorCode } from '../../errors.js';
import type { Components } from './components.js';
import type { Schema } from './schema.js';

export type Parameter = Pick<ParameterObject, 'name' | 'in' | 'description' | 'required' | 'style' | 'explode'> & {
  schema: SchemaObject;
};

/** What the document says of one endpoint. */
export interface Operation {
  summary: string;
  description?: string;
  /** `rules`: the access rules decide, so no credential may do. `session`: an API key does not. */
  caller: 'anyone' | 'rules' | 'user' | 'admin' | 'session';
  parameters?: Parameter[];
  /** The first example is the one that "Try it out" sends. */
  body?: { schema: Schema; examples: Record<string, Values> };
  status?: number;
  /** A redirect has none. */
  reply?: Schema;
  /** Besides those that follow from `caller`, the parameters and the body. */
  errors?: ErrorCode[];
}

export interface Subject<M = Model> {
  model: M;
  settings: Settings;
  components: Components;
}

export const body = (schema: Schema, example: Values): Operation['body'] => ({ schema, examples: { example } });
