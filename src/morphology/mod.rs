//! Shapes of cells: SWC and ASC files, sections and compartments.
