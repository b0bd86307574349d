import type { Type } from '@nestjs/common';
import { ApiSchema, getSchemaPath, type ReferenceObject, type SchemaObject } from '@nestjs/swagger';

/** The named schemas of one app. Swagger takes these only as classes, so each gets an empty class to carry it. */
export class Components {
  private readonly names = new Set<string>();
  private readonly unannounced: Type[] = [];

  /** `build` runs once for a name, and may refer to that name. */
  ref(name: string, build: () => SchemaObject): ReferenceObject {
    if (!this.names.has(name)) {
      this.names.add(name);
      @ApiSchema({ ...build(), name })
      class Component {}
      this.unannounced.push(Component);
    }
    return { $ref: getSchemaPath(name) };
  }

  /** The classes made since the last call. One route has to list each for the document to have it. */
  takeNew(): Type[] {
    return this.unannounced.splice(0);
  }
}
