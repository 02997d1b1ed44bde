"""Each curve's own noise, estimated from the errors that its fit leaves."""
