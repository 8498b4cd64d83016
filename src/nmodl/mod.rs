//! NMODL text to the mechanism form.
