// Append: one transaction inserts the landed rows.
import { checkExisting } from "../inspect.js";
import { inHeap } from "../land/heap.js";
import { byInsert } from "../publish/publish.js";
import { firstLoad } from "./create.js";
import type { WriteMode } from "./mode.js";

export const append: WriteMode = {
  alwaysPublishes: true,
  open(write) {
    if (!write.existing) return firstLoad;
    checkExisting(write, write.existing);
    return { plan: (staged) => inHeap(staged), ...byInsert(() => ({ statements: [] })) };
  },
};
